"""Delays and failures: the columns that say more of a request than its duration."""

import json

import pytest

import psarena
from psarena_plugins.logs.formats.delimited import body


def table(name, cells):
    rows = "".join(f"{start}\t10\t500\t{cell}\n" for start, cell in enumerate(cells))
    return f"start\tbytes\tlatency_ms\t{name}\n{rows}"


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("db", ["300", "-", "20"]),
        ("db_s", ["0.3", "", "0.02"]),
        ("db", ["0.3s", "0", "20ms"]),
        ("db_s", ["0.1, 0.2", "-, -", "0.01 : 0.01"]),
        ("db_duration", ["300", "0", "20"]),
        ("service_time", ["300", "0", "20"]),
    ],
)
def test_delays_are_read_in_seconds(log_of, name, cells):
    log = log_of(table(name, cells), delay_column=name)
    assert log.delays.tolist() == pytest.approx([0.3, 0, 0.02])
    assert log.part(slice(2, 3)).delays.tolist() == pytest.approx([0.02])
    assert log.durations.tolist() == [0.5] * 3
    assert log.account.size_columns == ("bytes",)
    assert log.account.delay.startswith(name)


def test_a_delay_that_cannot_be_read_names_its_line(log_of):
    with pytest.raises(psarena.InputError, match='line 3: db = "-4"'):
        log_of(table("db", ["1", "-4"]), delay_column="db")


@pytest.mark.parametrize("piece", [5, 2**24])
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("status", ["200", "504", "404"]),
        ("http.status_code", ["200", "0", "302"]),
        ("responseCode", ["200", "499", "200"]),
        ("success", ["true", "False", "true"]),
        ("error", ["0", "1", "0"]),
        ("error", ["", "connection reset", "-"]),
        ("timed_out", ["no", "yes", "no"]),
        ("outcome", ["ok", "TIMEOUT", "done"]),
    ],
)
def test_the_usual_columns_tell_a_failure(log_of, monkeypatch, name, cells, piece):
    monkeypatch.setattr(body, "_PIECE", piece)
    assert log_of(table(name, cells)).failed.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("name", "cells"), [("status", ["0", "0"]), ("timeout", ["30", "30"]), ("state", ["WA", "OK"])]
)
def test_other_meanings_of_those_names_are_no_failures(log_of, name, cells):
    assert not log_of(table(name, cells)).failed.any()


def test_a_log_may_not_tell_of_failures(log_of):
    assert log_of(table("user", ["a", "b"])).failed is None


def test_a_row_may_end_before_its_outcome(log_of):
    log = log_of("start,bytes,latency_ms,error\n0,1,5,reset\n1,2,5\n")
    assert log.failed.tolist() == [True, False]
    with pytest.raises(psarena.InputError, match="line 3: it has fewer"):
        log_of("start,user,bytes,latency_ms,status\n0,a,1,5,200\n1,2,5,200\n2,c,1,5,200\n")


def test_failures_can_be_kept_against_a_condition_on_the_outcome(log_of):
    text = (
        "start,host,status,bytes,latency_ms\n"
        "0,a,200,10,100\n1,a,504,-,900\n2,b,504,-,900\n3,a,404,5,10\n4,a,499,n/k,700\n5,a,502,0,soon\n"
    )
    where = ["status=200", "host=a"]
    assert len(log_of(text, where=where)) == 1
    log = log_of(text, where=where, with_failed=True)
    assert log.arrivals.tolist() == [0, 1, 4]
    assert log.sizes.tolist() == [10, 0, 0]
    assert log.failed.tolist() == [False, True, True]
    assert "2 failed requests kept, as present but not served" in log.account.remarks
    assert not log.account.cautions


def test_failures_can_be_kept_against_the_rule_of_a_format(log_of):
    run = {"start_times": [0, 1], "ttfts": [1, 2], "itls": [[1], []], "output_lens": [2, 0], "errors": ["", "timeout"]}
    assert len(log_of(json.dumps(run))) == 1
    assert log_of(json.dumps(run), with_failed=True).failed.tolist() == [False, True]
