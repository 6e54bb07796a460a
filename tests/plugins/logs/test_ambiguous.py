"""A log that can be read in two ways is refused or warned of, with the way to settle it."""

import json

import numpy as np
import pytest

import psarena

JMETER = "timeStamp,elapsed,label,responseMessage,success,bytes,URL"
TRANSACTION = '"Number of samples in transaction : 1, number of failing samples : 0"'


def text_of(lines):
    return "".join((line if isinstance(line, str) else json.dumps(line)) + "\n" for line in lines)


def postgres(request, message):
    return f"{request.date('end', '%Y-%m-%d %H:%M:%S.{ms}')} UTC [7] LOG:  {message}"


@pytest.mark.parametrize("count", [400, 4000])
@pytest.mark.parametrize(
    "row",
    [
        lambda at, took: {"time": at, "latency": took},
        lambda at, took: {"ts": 1741943400 + at, "latency": took},
        lambda at, took: {"ts": 1741943400 + at, "request": {"uri": "/"}, "duration": took, "size": 1},
        lambda at, took: {"msec": 1741943400 + at, "request_time": took, "bytes_sent": 1},
    ],
)
def test_fractional_milliseconds_need_their_unit(log_of, row, count):
    durations = np.random.default_rng(0).uniform(50, 200, count)
    text = text_of(row(at / 5, took) for at, took in enumerate(durations.tolist()))
    with pytest.raises(psarena.InputError, match="duration_unit"):
        log_of(text)
    assert log_of(text, duration_unit="ms").durations.mean() == pytest.approx(durations.mean() / 1000)


def test_a_backlog_may_outlast_its_log(log_of):
    log = log_of(text_of(["start,latency", *(f"{at / 5},{0.5 + at * 0.7}" for at in range(400))]))
    assert log.durations[-1] == pytest.approx(279.8)
    assert not log.account.cautions


def test_a_connections_time_is_not_taken_for_the_requests(log_of, requests, check):
    times = [(f"{each.took / 1000:.3f}", f"{each.took / 1000 + each.size % 30:.3f}") for each in requests]
    text = text_of(f"{each.web('end')} {own} {age}" for each, (own, age) in zip(requests, times, strict=True))
    with pytest.raises(psarena.InputError, match=r"connection_time.*log_pattern"):
        log_of(text)
    layout = '$remote_addr - - [$time_local] "$request" $status $bytes_sent "$a" "$b" $request_time $connection_time'
    check(log_of(text, log_pattern=layout), within=1)
    swapped = text_of(f"{each.web('end')} {age} {own}" for each, (own, age) in zip(requests, times, strict=True))
    assert "connection_time" in log_of(swapped).account.cautions[0]


def test_postgresqls_unnamed_steps_are_pointed_out(log_of, requests, check):
    def text(parse, bind):
        steps = [f"duration: 0.050 ms{parse}", f"duration: 0.040 ms{bind}", "execute <unnamed>: SELECT 1"]
        return text_of(postgres(each, step) for each in requests for step in [*steps, f"duration: {each.took} ms"])

    assert "extended protocol" in log_of(text("", "")).account.cautions[0]
    check(log_of(text("  parse <unnamed>: SELECT 1", "  bind <unnamed>: SELECT 1")), sizes=False)


@pytest.mark.parametrize("identifier", ["{}", "r{}"])
def test_a_repeated_identifier_is_pointed_out(log_of, identifier):
    rows = (f"{at},{identifier.format(at)},{event},5" for at in range(30) for event in ("start", "end"))
    text = text_of(["time,request_id,event,bytes", *rows])
    assert '60 rows have only 30 values of "request_id"' in log_of(text).account.cautions[0]
    assert not log_of(text, where="event=start").account.cautions


@pytest.mark.parametrize(("label", "address"), [("Debug Sampler", "null"), ("Show variables", "http://a/")])
def test_jmeters_debug_samples_are_left_out(log_of, requests, check, label, address):
    rows = [f"{each.start},{each.took},home,OK,true,{each.size},{address}" for each in requests]
    rows += [f"{each.end},0,{label},OK,true,300,null" for each in requests]
    check(log_of(text_of([JMETER, *rows])))


def test_jmeters_transactions_are_read_if_they_are_all_that_it_saved(log_of, requests, check):
    rows = (f"{each.start},{each.took},buy,{TRANSACTION},true,{each.size},null" for each in requests)
    check(log_of(text_of([JMETER, *rows])), cautions=["transactions"])


def test_a_formats_own_condition_can_be_turned_off(log_of):
    text = "metric_name,timestamp,metric_value\nvus,1741943400,1\nvus,1741943401,2\n"
    with pytest.raises(psarena.InputError, match='log_format = "none"'):
        log_of(text)
    assert len(log_of(text, log_format="none", size_column="metric_value")) == 2


def test_a_line_wrapped_in_json_is_sent_to_a_pattern(log_of, requests, check):
    text = text_of({"time": each.date("end"), "pid": 7, "log": f"done in {each.took} ms"} for each in requests)
    with pytest.raises(psarena.InputError, match=r'text in "log".*log_pattern = '):
        log_of(text)
    check(log_of(text, log_pattern=r'"time": "(?P<end>[^"]+)".* in (?P<duration_ms>\d+)'), sizes=False)


@pytest.mark.parametrize(
    ("server", "layout"),
    [("Envoy", "[%START_TIME%] %REQ(:METHOD)% %DURATION%"), ("HAProxy", "%ci:%cp [%tr] %Ta %ST %B")],
)
def test_an_unsupported_language_is_named(log_of, server, layout):
    with pytest.raises(psarena.InputError, match=f"{server}'s format language, which is not supported.*named groups"):
        log_of("1 2 3\n", log_pattern=layout)


def test_spans_in_one_document_are_refused_for_their_cause(log_of):
    document = {"resourceSpans": [{"scopeSpans": [{"spans": [{"kind": 2}, {"kind": 3}]}]}]}
    with pytest.raises(psarena.InputError, match=r"OpenTelemetry.*only some are requests"):
        log_of(json.dumps(document, indent=2))


def test_slow_requests_may_last_about_as_long_as_their_log(log_of):
    log = log_of(text_of(["start,latency", *(f"{at / 10},{25.5 + at / 30}" for at in range(300))]))
    assert not log.account.cautions
