"""The logs of servers and load testers. samples/expected.jsonl has the right reading of each sample."""

import contextlib
import gzip
import io
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet
import pytest

import psarena
from psarena_plugins.logs.formats import json_arrow, matching
from psarena_plugins.traces import LogWarning, per_job

pytestmark = pytest.mark.filterwarnings("error::psarena_plugins.traces.LogWarning")

SAMPLES = Path(__file__).with_name("samples")
EXPECTED = {each["file"]: each for each in map(json.loads, (SAMPLES / "expected.jsonl").read_text().splitlines())}
REFUSED = {
    "locust-history.csv": "Locust.*no row is a request",
    "jaeger.json": "Jaeger.*spans",
    "otlp.jsonl": "OpenTelemetry.*spans",
    "haproxy-logasap.log": "logasap.*not the totals",
    "llmperf.json": "^(?!.*latency_s).*no column says when each request arrived",
}
WARNED = {
    "combined-dash.log": r"1 row with no duration \(line 3\)",
    "gunicorn-D.log": "taken as ends",
}


def sample(name):
    return (SAMPLES / name).read_text()


def assert_as_expected(trace, name):
    jobs = per_job(trace.file, capacity=1, **EXPECTED[name].get("options", {}))
    jobs = jobs.sort_values(["arrival", "line"])
    for column in ("arrival", "size", "duration"):
        if expected := EXPECTED[name][f"{column}s"]:
            assert jobs[column].tolist() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("form", ["plain", "packed, with CRLF and a BOM", "in small pieces, or through pyarrow"])
@pytest.mark.parametrize("name", EXPECTED)
def test_each_is_read_with_no_options_or_refused_by_name(read, monkeypatch, name, form):
    content = sample(name)
    if form.startswith("packed"):
        content = gzip.compress(content.replace("\n", "\r\n").encode("utf-8-sig"))
    elif form != "plain":
        monkeypatch.setattr(matching, "_PIECE", 100)
        monkeypatch.setattr(json_arrow, "LEAST_BYTES", 0)
    if name in REFUSED:
        with pytest.raises(psarena.InputError, match=REFUSED[name]):
            read(content)
        return
    with pytest.warns(LogWarning, match=WARNED[name]) if name in WARNED else contextlib.nullcontext():
        assert_as_expected(read(content, **EXPECTED[name].get("options", {})), name)


VARIANTS = {
    "Istio": ("envoy.log", lambda text: text.replace(" 200 - ", ' 200 - via_upstream - "-" ')),
    "Envoy among its own messages": ("envoy.log", lambda text: "[2025-05-10 20:02:31.1][1][info] starting\n" + text),
    "HAProxy with no syslog prefix": ("haproxy.log", lambda text: re.sub(r"(?m)^.*?\]: ", "", text)),
    "ALB with -1": ("alb.log", lambda text: re.sub(r"192.0.2.200:80 \S+ \S+ \S+ 200 200", "- -1 -1 -1 502 -", text)),
    "HAR on one long line": ("har.har", lambda text: json.dumps(json.loads(text) | {"comment": "x" * 2**21})),
    "nginx with more keys": ("nginx-rt.log", lambda text: text.replace('1.0" rt=', '1.0 rt=9" uct="0.001" rt=')),
    "nginx with a bare time": ("nginx-rt.log", lambda text: text.replace("rt=", "")),
    "ingress-nginx": (
        "nginx-rt.log",
        lambda text: re.sub(r"rt=(\S+)", r"81 \1 [web] [] 10.0.0.1:80 9 0.001 200", text),
    ),
    "a line over 16 KiB": ("nginx-rt.log", lambda text: text.replace("GET / ", f"GET /{'a' * 20_000} ")),
    "W3C with a stray quotation mark": ("cloudfront.log", lambda text: text.replace("\tdemo/1.0", '\t"demo/1.0', 1)),
    "JMeter with a sample inside another": (
        "jmeter-xml.jtl",
        lambda text: text.replace('"/>', '"><httpSample t="1" ts="1748223150590" by="1"/></httpSample>'),
    ),
    "Caddy with durations as text": (
        "caddy.jsonl",
        lambda text: re.sub(r'"duration":([\d.]+)', r'"duration":"\1s"', text),
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_ordinary_variants(read, variant):
    name, change = VARIANTS[variant]
    assert change(sample(name)) != sample(name)
    assert_as_expected(read(change(sample(name))), name)


def test_iis_stamps_the_end_and_counts_milliseconds(read):
    text = "#Fields: date time cs(User-Agent) s-port sc-bytes time-taken\n"
    trace = read(text + '2024-01-01 00:00:02 "a 80 7 500\n2024-01-01 00:00:03 b 80 9 2000\n')
    assert (trace.arrivals.tolist(), trace.service_times.tolist()) == ([0, 0.5], [9, 7])


def test_column_numbers_keep_their_meaning(read):
    trace = read(sample("envoy.log"), time_column=1, size_column=6)
    assert trace.service_times.tolist() == EXPECTED["envoy.log"]["sizes"]


def test_the_parts_of_a_preempted_job_do_not_count_again(read):
    jobs = [(1, 0, 5, 1), (1, 0, 2, 2), (1, 0, 3, 3), (2, 4, 1, 0)]
    text = "; Version: 2.2\n" + "".join(
        f"{job} {at} 0 {run}{' -1' * 6} {status}{' -1' * 7}\n" for job, at, run, status in jobs
    )
    assert read(text).service_times.tolist() == [5, 1]


def test_an_unknown_log_says_which_end_its_stamps_were_taken_for(read):
    text = "time,bytes,latency_ms\n2,10,2000\n3,20,500\n"
    with pytest.warns(LogWarning, match="taken as the start of each request"):
        assert read(text).arrivals.tolist() == [0, 1]
    assert read(text, stamps="end").arrivals.tolist() == [0, 2.5]
    assert read(text.replace("time", "finished"), time_column="finished").arrivals.tolist() == [0, 2.5]
    assert read("ts=2 dur=2s bytes=1\nts=3 dur=500ms bytes=2\n", stamps="end").arrivals.tolist() == [0, 2.5]


def test_instants_are_not_taken_for_sizes(read):
    starts = 1.7e9 + np.arange(8) * 2
    for header in ("time,other", "time,service"):
        for offset in (0, 1.7e9):
            with pytest.raises(psarena.InputError, match="instants"):
                read(header + "".join(f"\n{at - offset},{at - offset + at % 3}" for at in starts) + "\n")
    assert read("start,end\n" + "".join(f"{at},{at + 0.5}\n" for at in starts)).service_times.tolist() == [0.5] * 8


def test_rows_can_be_chosen(read):
    assert read(sample("nginx-rt.log"), where="path=/").service_times.size == sample("nginx-rt.log").count("GET / ")
    assert read(sample("caddy.jsonl"), where=["request.uri=/img/*", "size>1e4"]).service_times.min() > 1e4
    for where, message in [
        ("status=404", 'values such as "200"'),
        ("staus=1", 'did you mean "status"'),
        ("x", "write it"),
    ]:
        with pytest.raises(psarena.InputError, match=message):
            read(sample("haproxy.log"), where=where)


def test_xml_has_no_entities(read):
    with pytest.raises(psarena.InputError, match="no DTD or entities"):
        read('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "1">]><a><s time="&b;" size="1"/></a>')


def test_parquet_with_nested_fields_and_placeholder_dates(read):
    dates = pyarrow.array(np.array(["2024-01-01", "0001-01-01", "1970-01-01", "2024-01-02"], "M8[us]"))
    table = pyarrow.table({"time": dates, "deleted": dates.take([1] * 4), "http": [{"bytes": n} for n in (1, 2, 3, 4)]})
    pyarrow.parquet.write_table(table, buffer := io.BytesIO())
    with pytest.warns(LogWarning, match="2 rows with no time"):
        trace = read(buffer.getvalue(), time_column="time")
    assert (trace.arrivals.tolist(), trace.service_times.tolist()) == ([0, 86_400], [1, 4])


@pytest.mark.parametrize(
    ("odd", "quick"),
    [
        ("", True),
        ('{"t": 1700000009000000001, "a": {"size": 2.5}}', True),
        ('{"T": 1700000009000000001}', False),
        ("{", False),
    ],
)
def test_pyarrow_reads_json_lines_as_python_does(read, monkeypatch, odd, quick):
    rows = [f'{{"t": {1700000000000000001 + 7 * n}, "a": {{"size": {n + 1}}}, "b": [1]}}\n' for n in range(1500)]
    text, found = "".join(rows) + odd + "\n" * bool(odd) + rows[0], []
    for least in (0, 10**9):
        monkeypatch.setattr(json_arrow, "LEAST_BYTES", least)
        with warnings.catch_warnings(action="ignore"):
            found.append(per_job(read(text, skip_bad_rows=True).file, capacity=1, skip_bad_rows=True))
    pd.testing.assert_frame_equal(*found)
    monkeypatch.setattr(json_arrow, "LEAST_BYTES", 0)
    assert (json_arrow.take_quickly(bytearray(text.encode()), ["t", "a.size"]) is not None) == quick


def test_a_plugin_adds_a_format(cli):
    Path("mine.py").write_text(
        "from psarena_plugins.logs import LogFormat\n"
        'mine = LogFormat("acme", line=r"done (?P<at>\\d+) (?P<took_ms>\\d+)", end="at", duration="took_ms")\n'
    )
    Path("log").write_text("done 5 1000\ndone 6 500\n")
    ran = cli("trace", "log", "--plugin", "mine.py", "--per-job", "jobs.csv")
    assert re.search("format +acme", ran.stdout)
    assert pd.read_csv("jobs.csv")["arrival"].tolist() == [0, 1.5]
    assert "acme" not in cli("trace", "log").output


@pytest.mark.parametrize("tail", [r"example.com \1", r"1748571573.120 \1", r'"0.001" \1', r'"\1"'])
def test_the_requests_time_among_other_fields_of_nginx(read, tail):
    assert_as_expected(read(re.sub(r"rt=(\S+)", tail, sample("nginx-rt.log"))), "nginx-rt.log")


def test_common_names_do_not_make_a_known_format(read):
    trace = read("start_time,duration,response_code\n0,0.25,200\n1,0.5,200\n")
    assert trace.service_times.tolist() == [0.25, 0.5]


def test_stamps_in_falling_order_do_not_pass_for_starts(read):
    with pytest.warns(LogWarning, match="taken as the start"):
        read("time,bytes,latency_ms\n" + "".join(f"{20 - n},10,{n % 3}00\n" for n in range(20)))


def test_a_damaged_request_among_other_messages_is_pointed_out(read):
    with pytest.warns(LogWarning, match="first line 2"):
        read(sample("envoy.log").replace(" 200 - 0 54774", " 200"))
