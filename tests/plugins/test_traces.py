import numpy as np
import pytest

import psarena
from psarena_plugins.traces import Trace

CLEAN = "time,size\n0,2\n1,1.5\n4.25,1\n"


def read(tmp_path, content, **columns):
    file = tmp_path / "log.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Trace(file=file, capacity=1, **columns)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").strip(),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        '\n" Time ", SIZE\n4.25, 1\n\n0,"2"\n,\n1,1.5\n',
        "user,timestamp,bytes\né,1700000000.1,2\nb,1700000001.1,1.5\nc,1700000004.35,1\n".encode("cp1252"),
        "date,size\n2024-03-31T00:59:59Z,2\n2024-03-31T03:00:00+02:00,1.5\n2024-03-31 01:00:03.25Z,1\n",
    ],
)
def test_ordinary_variants_read_the_same(tmp_path, content):
    trace = read(tmp_path, content)
    assert trace.arrivals == pytest.approx([0, 1, 4.25], abs=1e-12)
    assert trace.service_times.tolist() == [2, 1.5, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,size\n", "no rows"),
        ("time,size\n0,1\n\n1,-2\n", 'line 4: size = "-2"'),
        ("time,size\n0,1\n1,inf\n", 'line 3: size = "inf"'),
        ("time,size\n0,1\n1\n", 'line 3: size = ""'),
        ("time,size\n0,1\nnan,1\n", 'line 3: time = "nan"'),
        ("time,size\n0,1,7\n1,1,7\n", "line 2 has 3 fields"),
        ("time;size\n0;1,5\n", "as in 1200 or 0.5"),
        ("time,size\n01/02/2024 10:00,1\n", "ISO 8601"),
        ("time,size\n2024-01-02 10:00Z,1\n2024-01-02 10:01,1\n", "time zone"),
        ("time,size\n1700000000000,1\n", "milliseconds"),
        ("time,size\n0,0\n1,0\n", "zero"),
        ("time,request_bytes,response_bytes\n0,1,2\n", "size_column is needed.*request_bytes, response_bytes"),
        ("0,1\n1,2\n", "time_column is needed"),
        (b"\x1f\x8b\x08\x00\x00", "not plain text"),
    ],
)
def test_what_cannot_be_read_names_its_cause(tmp_path, content, message):
    with pytest.raises(psarena.InputError, match=message):
        read(tmp_path, content)


def test_an_unknown_column_suggests_the_nearest(tmp_path):
    with pytest.raises(psarena.InputError, match='did you mean "size"'):
        read(tmp_path, CLEAN, size_column="sise")


def test_an_edited_file_is_read_again(tmp_path):
    assert read(tmp_path, CLEAN).service_times.size == 3
    assert read(tmp_path, CLEAN + "9,1\n").service_times.size == 4


def test_load_sets_the_capacity(tmp_path):
    file = read(tmp_path, CLEAN).file
    assert Trace(file=file, load=0.5).capacity == pytest.approx(4.5 / (0.5 * 4.25))


def test_an_overloaded_log_is_replayed_and_the_fits_decline(tmp_path):
    results = psarena.ask("trace", file=read(tmp_path, CLEAN).file, capacity=0.5, statistics=["mean"])
    assert results["reference_status"].item() == "ok"
    assert (results["status"] == "declined").all()


def test_the_fits_are_right_for_a_log_that_is_mm1(tmp_path):
    rng = np.random.default_rng(0)
    rows = zip(np.cumsum(rng.exponential(size=200_000)), rng.exponential(size=200_000), strict=True)
    file = read(tmp_path, "time,size\n" + "".join(f"{t},{s}\n" for t, s in rows)).file
    results = psarena.ask("trace", file=file, load=0.4, statistics=["mean", "p90"])
    # One path of this length has a relative standard error of about 0.5%.
    assert (abs(results["relative_error"]) < 4 * 0.005).all()


def test_a_study_finds_its_file_beside_itself(tmp_path):
    read(tmp_path, CLEAN)
    (tmp_path / "study.toml").write_text('model = "trace"\nmethods = []\n[fixed]\nfile = "log.csv"\ncapacity = 100')
    assert psarena.run(tmp_path / "study.toml")["reference"].sel(statistic="mean") == pytest.approx(0.015)


def test_the_textbook_p99_is_29_times_too_low_on_the_bursty_trace(cli, traces):
    file = traces / "AzureLLMInferenceTrace_code.csv"
    result = cli(
        "ask", "trace", f"file={file}", "size_column=GeneratedTokens", "load=0.5", "--stat", "mean", "--stat", "p99"
    )
    assert result.exit_code == 0
    assert "29× too low" in [line for line in result.stdout.splitlines() if "fitted-mg1" in line][-1]
