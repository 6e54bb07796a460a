"""Every form of one small log gives its three requests, or an error that names the cause."""

import bz2
import datetime
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import psarena
from psarena_plugins.logs import unpacking as content
from psarena_plugins.logs.formats.delimited import body
from psarena_plugins.traces import LogWarning, Trace, per_job

pytestmark = pytest.mark.filterwarnings("error::psarena_plugins.traces.LogWarning")

CLEAN = "time,size\n0,2\n1,1.5\n4.25,1\n"
FRAME = pd.DataFrame({"user": list("abc"), "time": [0, 1, 4.25], "size": [2, 1.5, 1]})
DATED = FRAME.assign(time=pd.Timestamp("2024-03-31 01:59:59") + pd.to_timedelta(FRAME["time"], unit="s"))


def assert_clean(trace):
    assert trace.arrivals.tolist() == [0, 1, 4.25]
    assert trace.service_times.tolist() == [2, 1.5, 1]


def stamped(*times, header="time"):
    return f"{header}\tsize\n" + "".join(f"{time}\t{size}\n" for time, size in zip(times, [2, 1.5, 1], strict=True))


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", " , ")},
    **{pack.__name__: pack.compress(CLEAN.encode()) for pack in (gzip, bz2, lzma)},
    "zip": zipped(log=CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n").strip(),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'time,size\n0,2\n1,"1,5"\n"4,25",1\n',
    "padding and disorder": '\n" Time ", SIZE\n4.25, 1\n\n0,"2"\n,\n1,1.5\n',
    "titles": "Requests, by time\nPeriod,2024-01-01,2024-01-31\n\n" + CLEAN,
    "comments": "# it's \"new\n" + CLEAN.replace("1,1.5", "// 7,7\n#8,8\n1,1.5") + "# end",
    "a commented header": "# " + CLEAN,
    "an index column": ",time,size\n0,0,2\n1,1,1.5\n2,4.25,1\n",
    "trailing separators": "time,size\n0,2,\n1,1.5,\n4.25,1,\n",
    "left-out cells": "time,size,note\n0,2,a\n1,1.5\n4.25,1\n",
    "awkward text": 'note,time,size\n"a ""b""\n9",0,2\n5" disk,1,1.5\n"say \\"hi\\" ok",4.25,1\n',
    "cp1252": "usér,timestamp,bytes\né,1700000000.1,2\nb,1700000001.1,1.5\nc,1700000004.35,1\n".encode("cp1252"),
    "rows that open like comments": "path,time,size\n#1,0,2\n# a,9,9\n//b,1,1.5\n;c,4.25,1\n",
    "only such rows": "id,time,size\n#1,0,2\n#2,1,1.5\n#3,4.25,1\n",
    "one name over a day and a clock": "time size\n2024-01-01 00:00:00 2\n2024-01-01 00:00:01 1.5\n"
    "2024-01-01 00:00:04.25 1\n",
    "zeek": "#separator \\x09\n#fields\tts\tbytes\n#types\ttime\tcount\n0\t2\n1\t1.5\n4.25\t1\n#close\n",
    "kibana": stamped("Jan 15, 2024 @ 10:00:00.000", "Jan 15, 2024 @ 10:00:01.000", "Jan 15, 2024 @ 10:00:04.250"),
    "dotted clock": stamped("15.1.2024 10.00.00", "15.1.2024 10.00.01", "15.1.2024 10.00.04,25"),
    "no header": "2024-01-01 00:00:00,2\n2024-01-01 00:00:01,1.5\n2024-01-01 00:00:04.25,1\n",
    "scientific": "time,size\n0e0,2E0\n+1,15e-1\n4.25,1.\n",
    "epoch ms": stamped(1700000000000, 1700000001000, 1700000004250),
    "epoch us": stamped(1700000000000001, 1700000001000001, 1700000004250001),
    "epoch ns": stamped(1700000000000000001, 1700000001000000001, 1700000004250000001),
    "a unit in the name": stamped(500, 1500, 4750, header="Time (ms)"),
    "zones": stamped("2024-03-31T00:59:59Z", "2024-03-31T03:00:00+02:00", "2024-03-30 19:30:03,25 -0530"),
    "day first": stamped("31.12.2023 23:59:59", "1.1.2024 00:00", "01.01.2024 00:00:03.25"),
    "month first": stamped("12/31/2023 11:59:59 PM", "1/1/2024 12:00:00 AM", "1/1/2024 12:00:03.25\u202fam"),
    "one day": stamped("01/02/2024 10:00:00", "01/02/2024 10:00:01", "01/02/2024 10:00:04.25"),
    "month names": stamped(
        "Thu, 29 Feb 2024 23:59:59 GMT", "March 1st, 2024 0:00 UTC", "01/Mar/2024:00:00:03.25 +0000"
    ),
    "ctime": stamped("Thu Feb 29 23:59:59 2024", "Fri Mar  1 00:00:00 2024", "Fri Mar  1 00:00:03.25 2024"),
    "compact": stamped("20231231235959", "20240101000000", "20240101000003.25"),
    "clock alone": stamped("9:59:59", "10:00:00", "10:00:03.25"),
    "date and clock apart": "#Fields: date time bytes\n2023-12-31 23:59:59 2\n2024-01-01 00:00:00 1.5\n"
    "2024-01-01 00:00:03.25 1\n",
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json list": FRAME.to_json(orient="records", indent=2),
    "json on one line": FRAME.to_json(orient="records"),
    "nested json": "".join(f'{{"ts": "{t}", "http": {{"bytes": {s}}}}}\n\n' for _, t, s in DATED.to_numpy()),
    "parquet": DATED.to_parquet(),
    "parquet with an index": DATED.set_index("time").tz_localize("Asia/Tokyo").to_parquet(),
    "xlsx": workbook(log=[["Requests"], [], *([DATED.columns.tolist(), *DATED.to_numpy().tolist()])]),
}


@pytest.mark.parametrize("form", SAME)
def test_ordinary_forms_read_the_same(read, form):
    assert_clean(read(SAME[form]))


@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        DATED,
        DATED.set_index("time"),
        DATED.astype(str),
        FRAME.convert_dtypes(),
        FRAME[["time", "size"]].to_numpy(),
        FRAME[["time", "size"]].to_records(index=False),
        ([0, 1, 4.25], [2, 1.5, 1]),
        (DATED["time"], FRAME["size"].set_axis([7, 8, 9])),
        ([datetime.timedelta(seconds=each) for each in (0, 1, 4.25)], np.array([2, 1.5, 1], "f4")),
    ],
)
def test_objects_in_memory_work_in_place_of_a_file(source):
    assert_clean(Trace(file=source, capacity=1))
    assert psarena.ask("trace", file=source, capacity=100, methods=[])["reference"][0] == pytest.approx(0.015)


@pytest.mark.parametrize(
    ("content", "cause", "keys"),
    [
        (
            stamped("01/02/2024 23:59:59", "02/02/2024 00:00:00", "02/02/2024 00:00:03.25"),
            'line 2.*date_order = "dmy" or date_order = "mdy"',
            {"date_order": "DMY"},
        ),
        ("time;size\n0;2\n1;1,500\n4,250;1\n", 'line 4.*4250 or about 4.*decimal = "comma"', {"decimal": "comma"}),
        ("time;size\n0;2\n1;1.500\n4.250;1\n", 'decimal = "point"', {"decimal": "."}),
        (stamped(5 * 10**13, 5 * 10**13 + 10**9, 5 * 10**13 + 425 * 10**7), "time_unit", {"time_unit": "ns"}),
        (stamped(1.7e9, 1.7e9 + 1, 1.7e9 + 4.25, header="time_ms"), "suggests another", {"time_unit": "s"}),
        ("0,2\n1,1.5\n4.25,1\n", r"time_column is needed.*no header.*1 \(as in 0\)", {"time_column": 1}),
        (
            "time,request_bytes,response_bytes\n0,1,2\n1,1,1.5\n4.25,1,1\n",
            "size_column is needed.*request_bytes, response_bytes",
            {"size_column": " RESPONSE_BYTES"},
        ),
        ("time,size,size\n0,1,2\n1,1,1.5\n4.25,1,1\n", "size_column is needed", {"size_column": "3"}),
        (
            workbook(a=[["x", 1]], b=[line.split(",") for line in CLEAN.split()]),
            'several sheets.*sheet = "a"',
            {"sheet": "B"},
        ),
    ],
    ids=range(9),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, cause, keys):
    with pytest.raises(psarena.InputError, match=cause):
        read(content)
    assert_clean(read(content, **keys))


def test_offsets_take_their_unit_from_the_option(read):
    assert_clean(read(stamped(7, 1007, 4257), time_unit="milliseconds"))


def test_a_spreadsheets_day_numbers_are_not_taken_for_seconds(read):
    text = stamped(45246.5, 45246.75, 45247.5)
    with pytest.raises(psarena.InputError, match='time_unit = "d"'):
        read(text)
    assert read(text, time_unit="d").arrivals.tolist() == [0, 21_600, 86_400]


@pytest.mark.parametrize(
    "sizes", [("1,200", "3", "2,000,000"), ("1.200", "3", "2.000.000"), ("1\xa0200", "3", "2'000'000")]
)
def test_marks_between_thousands(read, sizes):
    text = "time\tsize\n" + "".join(f"{time}\t{size}\n" for time, size in enumerate(sizes))
    assert read(text).service_times.tolist() == [1200, 3, 2_000_000]


def test_stamps_that_mark_the_end(read):
    text = (
        "finished,bytes,latency\n2024-01-01 00:00:02,1.5,1000\n2024-01-01 00:00:03,2,3000\n2024-01-01 00:00:05,1,750\n"
    )
    with pytest.warns(LogWarning, match='sounds like the end.*stamps = "end"'):
        read(text)
    with pytest.raises(psarena.InputError, match="duration_unit"):
        read(text, stamps="end")
    assert_clean(read(text, stamps="end", duration_unit="ms"))
    assert_clean(read(text.replace("latency", "latency_ms"), stamps="end"))


WEB = """\
10.0.0.1 - ann [10/Oct/2000:13:55:40 -0700] "GET /a[1] HTTP/1.0" 200 30 "-" "Agent \\"x\\" 200 9" 2.5
[::1] - - [10/Oct/2000:20:55:36 +0000] "GET /\\" 404 7 HTTP/1.0" 304 - "-" "b" 0.5
site:80 10.0.0.2 - - [10/Oct/2000:13:55:37 -0700] "-" 400 2326 "-" "c" 1
"""


def test_a_web_log_has_zero_bytes_for_a_dash(read):
    common = "".join(line.partition(' "-" "')[0] + "\n" for line in WEB.splitlines())
    for text in (WEB, common):
        trace = read(text)
        assert (trace.arrivals.tolist(), trace.service_times.tolist()) == ([0, 1, 4], [0, 2326, 30])
    assert read(WEB, stamps="end", duration_column="last", duration_unit="s").arrivals.tolist() == [0, 0.5, 2]


def test_a_workload_skips_the_jobs_whose_run_time_is_not_known(read):
    jobs = [(1, 0, 2), (2, 1, 1.5), (3, 2, -1), (4, 4.25, 1)]
    text = "; Version: 2.2\n;\n" + "".join(f"  {job} {at:6} 5 {run:4}{' -1' * 14}\n" for job, at, run in jobs)
    with pytest.warns(LogWarning, match=r"1 row with no size \(line 5\)"):
        assert_clean(read(text))


@pytest.mark.parametrize(
    ("content", "report"),
    [
        (CLEAN + "5,-\n6,\n7,NaN\n", r"3 rows with no size \(lines 5, 6, 7\)"),
        (CLEAN + ",3\n#N/A,3\n", "2 rows with no time"),
        (CLEAN + "5", r"1 row cut short \(line 5\)"),
        (CLEAN + '5,"1', "1 row cut short"),
        ("time,size,user\n0,2,a\n1,1.5,b\n4.25,1,c\n5,12", "1 row cut short"),
        ("size,time\n2,1700000000\n1.5,1700000001\n1,1700000004.25\n7,17000", "1 row cut short"),
        (
            "size,time\n2,2024-01-01 10:00:00Z\n1.5,2024-01-01 10:00:01Z\n1,2024-01-01 10:00:04.25Z\n"
            "7,2024-01-01 10:00",
            "cut",
        ),
        (SAME["json lines"] + '{"time": 5, "si', "1 row cut short"),
        (CLEAN.replace("1,1.5", "time,size\n1,1.5") + "Total,4.5\n", "2 rows of words or totals"),
        ("time,size\n(ms),bytes\n0,2\n1000,1.5\n4250,1\n", r"1 row of words.*line 2"),
        ("id,time,size\na,0,2\nb,1,1.5\nc,4.25,1\nTotal,5.25,4.5\n", "1 row of words or totals"),
        ("2023-12-31 23:59:59,-\n" + SAME["no header"], r"1 row with no size \(line 1\)"),
        ('{"time": 0, "msg": "boot"}\n' * 600 + SAME["json lines"], "600 rows with no size"),
    ],
    ids=range(13),
)
def test_a_skipped_row_is_counted_and_reported(read, content, report):
    with pytest.warns(LogWarning, match=report):
        assert_clean(read(content))


@pytest.mark.parametrize("row", ["2,12 kB", "2,1,5", "noon 2,1"])
def test_an_unreadable_row_is_an_error_unless_it_may_be_skipped(read, row):
    text = CLEAN.replace("4.25", f"{row}\n4.25")
    with pytest.raises(psarena.InputError, match=r"line 4: .*skip_bad_rows"):
        read(text)
    with pytest.warns(LogWarning, match=r"Skipped 1 row .*\(line 4\)"):
        assert_clean(read(text, skip_bad_rows=True))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,size\n", "no rows"),
        ("1\n2\n", "two columns"),
        ("title\n\ntime,size\n0,1\n# note\n\n1,-2\n", 'line 7: size = "-2"'),
        ('note,time,size\n"a\nb",0,1\nc,1,inf\n', 'line 4: size = "inf"'),
        ("time,size\n0,1\n1,1e999", "line 3: size"),
        ('{"t": 0, "size": 1}\n\n{"t": 1, "size": -1}\n', "line 3: size"),
        ('time,size\n0,"1\n1,1\n2,"3"\n', "line 2 opens a quotation mark"),
        ("time,size\n2024-01-02 10:00Z,1\n2024-01-02 10:01,1\n", "line 3.*no time zone"),
        ("time,size\n2024-03-31 01:59 CET,1\n2024-03-31 03:00 CEST,1\n", "line 3.*CEST"),
        ("time,size\n23:59:59,1\n00:00:01,1\n", "midnight"),
        ("time,size\n1700000000,1\n1700000001000,1\n1700000002,1\n", "line 3.*far from the other times"),
        ("time,size\n0,0\n1,0\n", "zero"),
        ("time,size\n0,1 kB\n1,2 kB\n", "line 2.*no unit"),
        ("when,time,size\n2024-01-02,1700000000,1\n", "time_column is needed.*when, time"),
        ("time,status,user\n0,200,a\n", "size_column is needed.*status"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (bytes(range(256)) * 4, "not text"),
        (zipped(a=CLEAN, b=CLEAN), "2 files"),
        (SAME["parquet"][:-20], "damaged Parquet"),
        (zipped(**{"xl/workbook.xml": "<"}), "damaged xlsx"),
        ('{"a":' * 500_000, "too deeply"),
        ("time,size\n0,10\n2,20\nsize,time\n30,5\n", "line 4: the columns change"),
        ("#Fields: time bytes ms\n0 1 2\n#Fields: time ms bytes\n1 2 3\n", "line 3: the columns change"),
        ("time,size\nJan  5 10:00:00,1\n", "with its year"),
        (stamped(638409096000000000, 638409096010000000, 638409096020000000), "time_unit"),
        ("time,size\n" + "".join(f"10{n // 60:02}{n % 60:02},1\n" for n in range(0, 200, 7)), "HHMMSS"),
        ('a - - [10/Oct/2000:13:55:40 -0700] "GET /" 200 0.003 10\n', "is needed"),
    ],
    ids=range(28),
)
def test_what_cannot_be_read_names_its_cause(read, content, message):
    with pytest.raises(psarena.InputError, match=message):
        read(content, skip_bad_rows=True)


@pytest.mark.parametrize("day", ["2023-02-29", "0001-01-01"])
def test_a_date_that_does_not_exist(read, day):
    with pytest.raises(psarena.InputError, match=f'line 3: time = "{day}'):
        read(f"time,size\n2023-02-28 10:00,1\n{day} 10:00,1\n")


def test_a_row_that_lacks_a_field_is_not_read_with_its_columns_shifted(read):
    with pytest.raises(psarena.InputError, match="line 3: it has fewer than the 4 fields"):
        read("time,user,size,status\n0,a,10,200\n2,20,200\n5,c,30,200\n")


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ('time\tnote\tsize\n0\t"a\t1\n1\tb\t2\n2\tc"\t3\n', "Line 2 opens a quotation mark"),
        ("time_ms,bytes\n" + "".join(f"{n * 37 % 100},1\n" for n in range(40)), "gaps or durations"),
        ("time,status\n0,200\n", "sounds like a code"),
    ],
)
def test_what_may_be_misread_gets_a_warning(read, content, doubt):
    with pytest.warns(LogWarning, match=doubt):
        read(content)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (([0, 1], [1]), "2 times and 1 sizes"),
        (np.ones((4, 3)), "two columns"),
        (3, "DataFrame"),
        (([0, 1], [1, -1]), "row 1"),
    ],
)
def test_objects_that_are_no_log(source, message):
    with pytest.raises(psarena.InputError, match=message):
        Trace(file=source, capacity=1)


@pytest.mark.parametrize(("form", "module", "extra"), [("parquet", "pyarrow", "parquet"), ("xlsx", "openpyxl", "xlsx")])
def test_a_missing_extra_is_named(read, monkeypatch, form, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(psarena.InputError, match=f"extra `{extra}`"):
        read(SAME[form])


def test_a_size_that_sounds_like_a_response_time(read):
    with pytest.warns(LogWarning, match="already includes the waiting"):
        assert_clean(read(CLEAN.replace("size", "responseTimeMs"), size_column="responseTimeMs"))


class Endless(io.RawIOBase):
    def __init__(self, pattern):
        self.pattern, self.given = pattern, 0

    def read(self, size):
        self.given += size
        return self.pattern * (size // len(self.pattern))


def test_the_limits_stop_the_reading_early(read, tmp_path, monkeypatch):
    with pytest.raises(psarena.InputError, match="line 1 is longer than the limit of 1 MiB"):
        content.unpacked(stream := Endless(b"1,"), None)
    assert stream.given <= 2 * content.LONGEST_LINE
    with pytest.raises(psarena.InputError, match="more than 200 times its size"):
        read(gzip.compress(b"0,1\n" * 2**18) * 10_000)
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(content.MOST_BYTES + 1)
    with pytest.raises(psarena.InputError, match="4 GiB"):
        Trace(file=tmp_path / "sparse", load=0.5)
    monkeypatch.setattr(content, "MOST_BYTES", 2**22)
    with pytest.raises(psarena.InputError, match="holds more than the limit"):
        content.unpacked(Endless(b"0,1\n"), None)


@pytest.mark.parametrize("form", SAME)
def test_reading_in_pieces_changes_nothing(read, monkeypatch, form):
    whole = per_job(read(SAME[form]).file, capacity=1)
    monkeypatch.setattr(body, "_PIECE", 5)
    pd.testing.assert_frame_equal(per_job(read(SAME[form]).file, capacity=1), whole)
