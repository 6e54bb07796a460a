"""Logs that the standard library wrote are read back exactly, and no bytes at all cause a crash."""

import contextlib
import csv
import datetime
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import psarena
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.sources import log_of_stream

sizes = st.one_of(st.integers(1, 10**9), st.floats(1e-9, 1e12))
notes = st.text(
    st.one_of(st.sampled_from(list(',;|\t"\n #')), st.characters(codec="cp1252", min_codepoint=32)), max_size=8
)
requests = st.lists(st.tuples(st.integers(0, 10**11), sizes, notes), min_size=1, max_size=12)


def read(content, **options):
    return log_of_stream(io.BytesIO(content), Reading.among(options))


def assert_holds(log, rows):
    """`rows` have their times in microseconds."""
    first = min(time for time, *_ in rows)
    expected = sorted(((time - first) / 1e6, size) for time, size, *_ in rows)
    assert list(zip(log.arrivals.tolist(), log.sizes.tolist(), strict=True)) == expected
    assert not log.account.skipped


@given(
    requests,
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["point", "comma"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "Export\n\n", "# made today\n"]),
)
def test_csv_in_any_dialect(rows, separator, encoding, newline, decimal, quoting, title):
    text, mark = io.StringIO(), {"point": ".", "comma": ","}[decimal]
    writer = csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting)
    writer.writerow(["time", "note", "size"])
    for time, size, note in rows:
        writer.writerow(
            [f"{1_700_000_000 + time // 10**6}{mark}{time % 10**6:06}", note, repr(size).replace(".", mark)]
        )
    assert_holds(read((title + text.getvalue()).encode(encoding), decimal=decimal), rows)


@given(requests, st.sampled_from([1, 1000]), st.booleans())
def test_json_lines_with_epochs_in_any_unit(rows, scale, escaped):
    records = ({"note": note, "ts": (17 * 10**14 + time) * scale, "bytes": size} for time, size, note in rows)
    assert_holds(read("\n".join(json.dumps(each, ensure_ascii=escaped) for each in records).encode()), rows)


@given(
    requests,
    st.datetimes(datetime.datetime(1971, 1, 1), datetime.datetime(2060, 1, 1), timezones=st.just(datetime.UTC)),
    st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M:%S.%f%z", None),
            ("%d/%b/%Y:%H:%M:%S.%f %z", None),
            ("%A, %B %d, %Y %I:%M:%S.%f %p %z", None),
            ("%d.%m.%y %H:%M:%S,%f%z", "dmy"),
            ("%m/%d/%Y %I:%M:%S.%f %p %z", "mdy"),
        ]
    ),
    st.integers(-48, 56),
)
def test_dates_in_any_spelling_and_zone(rows, start, spelling, quarters):
    lines = []
    for index, (time, size, _) in enumerate(rows):
        zone = datetime.timezone(datetime.timedelta(minutes=15 * quarters * (index % 2)))
        lines.append(f"{(start + datetime.timedelta(microseconds=time)).astimezone(zone):{spelling[0]}}|{size!r}\n")
    assert_holds(read(f"time|size\n{''.join(lines)}".encode(), date_order=spelling[1], decimal="point"), rows)


@given(st.lists(st.dates(datetime.date(2020, 1, 1), datetime.date(2030, 1, 1)), min_size=2, max_size=4), st.booleans())
def test_day_and_month_are_never_guessed(days, day_first):
    text = "date,size\n" + "".join(f"{day:{'%d/%m/%Y' if day_first else '%m/%d/%Y'}},1\n" for day in days)
    try:
        log = read(text.encode())
    except psarena.InputError as error:
        log = read(text.encode(), date_order="dmy" if day_first else "mdy")
        message = str(error)
    else:
        message = "date_order"
    assert "date_order" in message
    assert log.arrivals.tolist() == sorted((day - min(days)).total_seconds() for day in days)


def test_decimals_are_rounded_as_python_rounds_them():
    rng = np.random.default_rng(0)
    digits, points = rng.integers(1, 10 ** rng.integers(1, 19, 20_000)), rng.integers(0, 23, 20_000)
    texts = [
        f"{number // 10**point}.{number % 10**point:0{point}}"
        for number, point in zip(*np.stack([digits, points]).tolist(), strict=True)
    ]
    log = read(("time,size\n" + "".join(f"{time},{text}\n" for time, text in enumerate(texts))).encode())
    assert log.sizes.tolist() == list(map(float, texts))


@pytest.mark.parametrize("form", ["{!r}", "{:.18e}", "{:G}", "{:+.3e}", "{:.30f}"])
def test_exponents_and_long_decimals_are_rounded_as_python_rounds_them(form):
    texts = [form.format(size) for size in (10 ** np.random.default_rng(0).uniform(-300, 90, 20_000)).tolist()]
    log = read(("time,size\n" + "".join(f"{time - 9000},{text}\n" for time, text in enumerate(texts))).encode())
    assert log.sizes.tolist() == list(map(float, texts))
    assert log.arrivals.tolist() == list(range(20_000))


@pytest.mark.parametrize("stamps", [3, 100, 1000])
def test_equal_stamps_go_by_size_and_then_by_line(stamps):
    rows = np.random.default_rng(0).integers(1, [stamps, 9], (2000, 2)).tolist()
    log = read(("time,size\n" + "".join(f"{time},{size}\n" for time, size in rows)).encode())
    assert log.lines.tolist() == sorted(range(2, 2002), key=lambda line: rows[line - 2])
    assert log.sizes.tolist() == [size for _, size in sorted(rows)]


PIECES = [
    b"time",
    b"size",
    b",",
    b";",
    b"\t",
    b" ",
    b"\n",
    b"\r",
    b'"',
    b"#",
    b"-",
    b".",
    b"0",
    b"17",
    b"1e9",
    b"\xff",
    b"\0",
]
PIECES += [b"2024-01-02", b"1/2/03", b"10:00:00", b"{", b"}", b"[", b"]", b":", b"//", b"inf", b"9" * 25]
WHOLE = [
    b"",
    b"time,size\n0,1\n",
    b'{"t":1,"size":2}\n',
    b"2024-01-02 10:00:00;5\n",
    b'a - - [10/Oct/2000:13:55:40 -0700] "G" 200 3\n',
]


@given(st.sampled_from(WHOLE), st.lists(st.sampled_from(PIECES), max_size=25), st.booleans())
def test_any_text_is_read_or_refused(start, pieces, lenient):
    log = None
    with contextlib.suppress(psarena.InputError):
        log = read(start + b"".join(pieces), skip_bad_rows=lenient)
    if log is None:
        return
    assert log.arrivals[0] == 0
    assert (np.diff(log.arrivals) >= 0).all()
    assert ((log.sizes >= 0) & np.isfinite(log.sizes + log.arrivals)).all()
