"""Rows that are not requests are left out, and a server's own messages cost nothing."""

import json
from dataclasses import replace

import pandas as pd
import pytest

import psarena
from psarena_plugins.logs.formats import json_arrow
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.sources import load_log

TRANSACTION = "Number of samples in transaction : 2, number of failing samples : 0"


def text_of(lines):
    return "".join((line if isinstance(line, str) else json.dumps(line)) + "\n" for line in lines)


def total_of(parts):
    start = min(part.start for part in parts)
    took = max(part.end for part in parts) - start
    return replace(parts[0], start=start, took=took, size=sum(part.size for part in parts))


def pairs_of(requests):
    ordered = sorted(requests, key=lambda request: request.start)
    return list(enumerate(zip(ordered[::2], ordered[1::2], strict=True)))


def jmeter(rows, columns="timeStamp,elapsed,label,success,threadName,bytes"):
    records = [(each.start, each.took, label, "true", f"Users 1-{thread}", each.size) for each, label, thread in rows]
    frame = pd.DataFrame(records, columns=["timeStamp", "elapsed", "label", "success", "threadName", "bytes"])
    return frame[columns.split(",")].to_csv(index=False)


@pytest.mark.parametrize("layout", ["named after it", "with names of their own", "before it", "in two levels"])
def test_jmeters_totals_give_way_to_their_parts(log_of, requests, check, layout):
    rows = []
    for thread, (first, second) in pairs_of(requests):
        total = total_of([first, second])
        rows += {
            "named after it": [(total, "page", thread), (first, "page-0", thread), (second, "page-1", thread)],
            "with names of their own": [(total, "page", thread), (first, "/a", thread), (second, "/b", thread)],
            "before it": [(first, "login", thread), (second, "buy", thread), (total, "visit", thread)],
            "in two levels": [
                (total, "visit", thread),
                (total, "page", thread),
                (first, "/a", thread),
                (second, "/b", thread),
            ],
        }[layout]
    check(log_of(jmeter(rows)))
    if layout == "named after it":
        check(log_of(jmeter(rows, "timeStamp,elapsed,label,success")), sizes=False)


def test_a_thread_that_repeats_one_request_has_no_totals(log_of, requests):
    start = requests[0].start
    steps = [(0, 0), (0, 5), (5, 0), (5, 0), (5, 7), (12, 1), (13, 1)]
    rows = [(replace(requests[0], start=start + at, took=took), "page", 1) for at, took in steps]
    assert len(log_of(jmeter(rows))) == len(steps)


@pytest.mark.parametrize("nested", [False, True])
def test_jmeters_transactions_in_xml(log_of, requests, check, nested):
    def attributes(each, message):
        return f't="{each.took}" ts="{each.start}" s="true" lb="x" rc="200" rm="{message}" by="{each.size}"'

    text = "<testResults>\n"
    for _, parts in pairs_of(requests):
        inner = "".join(f'<httpSample {attributes(each, "OK")}><cookies class="a"/></httpSample>\n' for each in parts)
        outer = f"<sample {attributes(total_of(parts), TRANSACTION)}>"
        text += f"{outer}{inner}</sample>\n" if nested else f"{inner}{outer}</sample>\n"
    check(log_of(text + "</testResults>\n"))


def envoy(each, **other):
    usual = {"start_time": each.date("start"), "duration": each.took, "bytes_sent": each.size, "response_flags": "-"}
    return usual | {"method": "GET", "response_code": 200, "upstream_cluster": "inbound|80||"} | other


@pytest.mark.parametrize("least", [0, 2**20])
@pytest.mark.parametrize(
    "other",
    [{"upstream_cluster": "outbound|80||db"}, {"method": None, "response_code": 0}, {"response_code": 101}],
    ids=["a call", "TCP", "a WebSocket"],
)
def test_calls_and_connections_are_left_out(log_of, requests, check, monkeypatch, other, least):
    monkeypatch.setattr(json_arrow, "LEAST_BYTES", least)
    check(log_of(text_of([*map(envoy, requests), envoy(requests[0], **other)])))


def test_a_gateways_calls_are_its_requests(log_of, requests, check):
    calls = [envoy(each, upstream_cluster="outbound|80||shop") for each in requests]
    check(log_of(text_of(calls)))
    check(log_of(text_of([*calls, envoy(requests[0])]), where="upstream_cluster=outbound*"))


def test_connections_among_lines_of_text(log_of, requests, check):
    nginx = [f"{each.web('end')} {each.took / 1000:.3f}" for each in requests]
    check(log_of(text_of([*nginx, f"{requests[0].web('end', 101)} 3600.000"])), within=1)

    def haproxy(each, rest):
        return f"192.0.2.1:80 [{each.date('start', '%d/%b/%Y:%H:%M:%S.{ms}')}] web app/s1 {rest} 1/1/1/1/0 0/0"

    lines = [haproxy(each, f"0/0/1/2/{each.took} 200 {each.size} - - ----") for each in requests]
    check(log_of(text_of([*lines, haproxy(requests[0], "0/1/3600000 999 --"), "Server app/s1 is DOWN"])))
    partial = haproxy(requests[0], "0/0/1/2/+3 200 +99 - - ----")
    check(log_of(text_of([*lines, partial])), cautions=["first line 61"])


MESSAGES = [
    "/docker-entrypoint.sh: Configuration complete; ready for start up",
    '2025/03/14 09:10:01 [error] 7#7: *1 upstream timed out, client: 192.0.2.1, request: "GET /a HTTP/1.1"',
    "[2025-03-14 09:10:00 +0000] [7] [INFO] Booting worker with pid: 7",
    '{"level":"info","time":"2025-03-14T09:10:00Z","message":"Starting"}',
    '  File "app.py", line 3, in <module>',
]


@pytest.mark.parametrize("message", MESSAGES)
@pytest.mark.parametrize("copies", [1, 550])
def test_a_servers_messages_are_passed_over(log_of, requests, check, message, copies):
    def among_messages(lines):
        return text_of([*[message] * copies, *lines[:9], message, *lines[9:], message])

    check(log_of(among_messages([f"{each.web('end')} rt={each.took / 1000:.3f}" for each in requests])), within=1)
    check(log_of(among_messages([f'{each.web("start")} 7 "r" "u" {each.took}ms' for each in requests])), within=1)
    check(log_of(among_messages([envoy(each) for each in requests])))


def test_a_damaged_request_is_no_message(log_of, requests):
    lines = [each.web("start") for each in requests]
    with pytest.raises(psarena.InputError, match=r"line 3: it is not in the format.*log_pattern"):
        log_of(text_of([*lines[:2], lines[2][:50], *lines[3:]]))
    with pytest.raises(psarena.InputError, match="line 3: it is not one valid JSON object"):
        log_of(text_of([envoy(requests[0]), envoy(requests[1]), '{"start_time": "20', envoy(requests[2])]))


def test_postgresql_counts_a_prepared_statement_once(log_of, requests, check):
    lines = []
    for each in requests:
        prefix = f"{each.date('end', '%Y-%m-%d %H:%M:%S.{ms}')} CET [7] ann@shop LOG:  duration:"
        lines += [f"{prefix} 0.040 ms  parse <unnamed>: SELECT", f"{prefix} 0.020 ms  bind <unnamed>: SELECT"]
        lines += [f"{prefix} {each.took}.000 ms  execute <unnamed>: SELECT", "\t  FROM t"]
    check(log_of(text_of(lines)), sizes=False)


@pytest.mark.parametrize("last", ["Elapsed", "NCPUS"])
def test_slurms_steps_and_unfinished_jobs(log_of, last):
    day = "2025-03-14T09:00"
    rows = [
        f"JobID|Submit|Start|End|{last}",
        f"7_1|{day}:00|{day}:02|{day}:09|00:00:07",
        f"7_1.extern|{day}:02|{day}:02|{day}:09|00:00:07",
        f"8|{day}:05|{day}:09|{day}:10|00:00:01",
        f"8.0|{day}:09|{day}:09|{day}:10|00:00:01",
        f"9|{day}:06|{day}:10|Unknown|00:00:30",
    ]
    log = log_of(text_of(rows))
    assert log.arrivals.tolist() == [0, 5]
    assert log.sizes.tolist() == [7, 1]
    assert log.durations.tolist() == [9, 5]


def test_spans_with_parents_are_pointed_out(log_of):
    text = "start,duration_ms,parentSpanId\n0,100,\n0.01,20,a1\n1,300,\n"
    assert 'where = "parentSpanId="' in log_of(text).account.cautions[0]
    assert log_of(text, where="parentSpanId=").durations.tolist() == [0.1, 0.3]


def test_the_failures_of_language_model_benchmarks(log_of, requests, check):
    def guidellm(each):
        times = {"request_start_time": each.start / 1000, "request_end_time": each.end / 1000}
        return times | {"request_latency": each.took / 1000, "output_tokens": each.size}

    def aiperf(each):
        metrics = {
            "request_latency": {"value": each.took / 1000, "unit": "s"},
            "output_token_count": {"value": each.size},
        }
        return {
            "metadata": {"request_start_ns": each.start * 10**6, "request_end_ns": each.end * 10**6},
            "metrics": metrics,
        }

    lost = replace(requests[5], took=30_000)
    errored = [guidellm(lost) | {"request_latency": None, "output_tokens": None}]
    runs = [
        {"successful": list(map(guidellm, requests[:20]))},
        {"successful": list(map(guidellm, requests[20:])), "errored": errored},
    ]
    for text in (
        json.dumps({"benchmarks": [{"requests": run} for run in runs]}),
        text_of([*map(aiperf, requests), aiperf(lost) | {"metrics": {}, "error": {"code": 504, "type": "Timeout"}}]),
    ):
        check(log_of(text))
        kept = log_of(text, with_failed=True)
        assert kept.durations[kept.failed].tolist() == [30]


@pytest.mark.parametrize("least", [0, 2**20])
@pytest.mark.parametrize("value", [0.5, 7, "a", True])
def test_null_is_empty_in_a_condition(log_of, monkeypatch, least, value):
    monkeypatch.setattr(json_arrow, "LEAST_BYTES", least)
    records = [{"t": 0, "size": 1, "x": value}, {"t": 1, "size": 2, "x": None}, {"t": 2, "size": 3}]
    for where, sizes in [("x!=", [1]), ("x=", [2, 3])]:
        assert log_of(text_of(records), where=where).sizes.tolist() == sizes
        assert load_log(pd.DataFrame(records), Reading(where=where)).sizes.tolist() == sizes


def test_calls_and_connections_in_an_unknown_log_are_pointed_out(log_of):
    calls = "start,duration_ms,kind\n0,100,SERVER\n0.01,20,CLIENT\n"
    assert 'where = "kind=SERVER"' in log_of(calls).account.cautions[0]
    stream = "start,duration_ms\n0,100\n1,3600000\n2,50\n"
    assert "line 3 lasts 3600 s" in log_of(stream).account.cautions[0]


def test_apaches_dash_for_no_bytes_does_not_cost_the_sizes(log_of, requests):
    rows = [
        {"time": each.date("start"), "request_time": 250_000, "bytes_sent": size}
        for each, size in zip(requests, "7-", strict=False)
    ]
    assert sorted(log_of(text_of(rows)).sizes) == [0, 7]


def test_a_row_of_words_does_not_cost_the_sizes(log_of, requests):
    log = log_of(jmeter([(requests[0], "page", 1)]) + "Total\n")
    assert log.sizes.tolist() == [requests[0].size]
