"""The right field, unit and end are taken; and where a reading makes no sense, it is refused or warned of."""

import json

import numpy as np
import pytest

import psarena
from psarena_plugins.logs.clock import clock_of


def text_of(lines):
    return "".join(line + "\n" for line in lines)


@pytest.mark.parametrize(
    "tail",
    [
        "{part} {whole}",
        '"{part}" "{whole}"',
        "0.001 {part} {whole} 0.002",
        "0.001, {part} {whole} .",
        '"0.001 : {part}" 10.0.0.1:80 {whole} 1741943400.123 3.50',
        '{whole} "48.8566" {part}',
        "{perhaps} {whole}",
        "urt=0.001, {part} rt={whole}",
    ],
)
def test_the_requests_time_is_the_longest_of_nginxs_times(log_of, requests, check, tail):
    lines = []
    for each in requests:
        part = f"{each.took / 2000:.3f}"
        times = tail.format(whole=f"{each.took / 1000:.3f}", part=part, perhaps=part if each.size % 3 else "-")
        lines.append(f"{each.web('end')} {times}")
    check(log_of(text_of(lines)), within=1)


def test_a_time_of_a_part_is_pointed_out(log_of):
    assert "only a part" in log_of("start,upstream_response_time\n0,0.5\n1,0.25\n").account.cautions[0]


def caddy(requests, per_millisecond):
    rows = (
        {"ts": each.end / 1000, "request": {"uri": "/"}, "duration": each.took * per_millisecond, "size": each.size}
        for each in requests
    )
    return text_of(map(json.dumps, rows))


@pytest.mark.parametrize("per_millisecond", [0.001, 1, 10**6])
def test_caddys_unit_is_told_from_its_numbers(log_of, requests, check, per_millisecond):
    check(log_of(caddy(requests, per_millisecond)))


def test_durations_far_longer_than_the_log_need_their_unit(log_of, requests, check):
    text = text_of(["start,latency", *(f"{each.date('start')},{each.took}.5" for each in requests)])
    with pytest.raises(psarena.InputError, match=r"taken as seconds, but then.*duration_unit"):
        log_of(text)
    with pytest.raises(psarena.InputError, match="duration_unit"):
        log_of(caddy(requests, 1.0))
    check(log_of(caddy(requests, 1.0), duration_unit="ms"))


def test_whole_numbers_under_nginxs_name_are_apaches(log_of, requests, check):
    check(log_of(text_of(f"{each.web('start')} rt={each.took * 1000}" for each in requests)), within=1)
    in_milliseconds = text_of(f"{each.web('start')} rt={each.took}" for each in requests)
    assert "taken as microseconds; if they are not" in log_of(in_milliseconds).account.cautions[0]
    with pytest.raises(psarena.InputError, match="duration_unit"):
        log_of(text_of(f"{each.web('start')} rt={each.took // 1000}" for each in requests))


@pytest.mark.parametrize(("end", "cautions"), [("start", []), ("end", ["taken as ends"])])
def test_the_order_of_a_web_log_tells_which_end_it_stamps(log_of, requests, check, end, cautions):
    text = text_of(f"{each.web(end)} {each.took}" for each in requests)
    check(log_of(text, duration_column="last", duration_unit="ms"), within=1, cautions=cautions)
    check(log_of(text, duration_column="last", duration_unit="ms", stamps=end), within=1)


def test_ends_in_the_order_of_starts_are_pointed_out(log_of, requests):
    rows = ({"time": each.date("start"), "request_time": each.took / 1000, "bytes_sent": 1} for each in requests)
    assert "order suggests starts" in log_of(text_of(map(json.dumps, rows))).account.cautions[0]


@pytest.mark.parametrize("end", ["start", "end"])
def test_jmeters_threads_tell_which_end_it_stamps(log_of, end):
    durations = np.random.default_rng(0).integers(10, 500, 30)
    ends = 1_741_943_400_000 + np.cumsum(durations + 5)
    starts = ends - durations
    rows = (
        f"{stamp},{took},a,true,Users 1-1"
        for stamp, took in zip(ends if end == "end" else starts, durations, strict=True)
    )
    log = log_of(text_of(["timeStamp,elapsed,label,success,threadName", *rows]))
    assert log.arrivals == pytest.approx((starts - starts[0]) / 1000)


def test_the_list_that_was_taken_for_the_requests_is_named(log_of):
    document = {"events": [{"time": 0, "size": 1}] * 2, "calls": [{"time": at, "size": 5} for at in range(3)]}
    assert log_of(json.dumps(document)).account.format == 'JSON, by the list "calls"'


def test_a_known_list_is_taken_though_another_is_longer(log_of):
    run = {"start_times": [0, 1], "ttfts": [1, 2], "itls": [[1], [1]], "output_lens": [2, 2]}
    assert log_of(json.dumps(run | {"events": [{"time": 0, "size": 1}] * 9})).durations.tolist() == [2, 3]


OFFICE_HOURS = [(day, hour) for day in (3, 4, 5) for hour in (9, 12, 14, 17)]


@pytest.mark.parametrize(
    "stamp",
    [
        "[Mon Mar {day:2} {hour:02}:00:00 2025]",
        "{day} Mar 2025 {hour}:00:00",
        "Mar {day:2} {hour:02}:00:00",
        "[2025-03-0{day} {hour:02}:00:00]",
    ],
)
def test_a_time_of_day_is_joined_to_the_date_beside_it(log_of, stamp):
    text = text_of(f"{stamp.format(day=day, hour=hour)} 1500 x" for day, hour in OFFICE_HOURS)
    log = log_of(text, size_column=len(text.split("\n")[0].split()) - 1)
    assert (log.arrivals / 3600).tolist() == [24 * (day - 3) + hour - 9 for day, hour in OFFICE_HOURS]


def test_times_of_day_that_start_again_are_refused(log_of):
    with pytest.raises(psarena.InputError, match=r"line 6.*several days"):
        log_of(text_of(["time,size", *(f"{hour}:00:00,1" for _, hour in OFFICE_HOURS)]))


def test_offsets_that_start_again_are_pointed_out(log_of):
    log = log_of(text_of(["time,size", *(f"{at % 15},1" for at in range(30))]))
    assert "start again at line 17" in log.account.remarks[0]


@pytest.mark.parametrize("tick", [0.001, 0.25, 1, 60])
def test_the_tick_of_a_coarse_clock(tick):
    stamps = np.cumsum(np.random.default_rng(1).exponential(tick / 2, 500))
    assert clock_of(np.round(stamps // tick * tick, 9)).tick == pytest.approx(tick)


def test_a_timer_that_is_on_no_grid_is_coarse_all_the_same():
    stamps = np.cumsum(np.random.default_rng(1).exponential(0.005, 500))
    assert clock_of(np.round(stamps // 0.015625 * 0.015625, 3)).tick == pytest.approx(0.015625, abs=1e-3)


@pytest.mark.parametrize(("shortest", "longest"), [(50, 200), (0.998, 1.002), (0.337, 0.337)])
@pytest.mark.parametrize("batches", [6, 300])
def test_requests_sent_together_do_not_make_the_clock_coarse(shortest, longest, batches):
    stamps = np.round(np.cumsum(np.random.default_rng(2).uniform(shortest, longest, batches)), 3)
    assert clock_of(np.repeat(stamps, 2)) == (0.001, batches)


@pytest.mark.parametrize(
    "text",
    [
        "day,time,size\n20250314,17:00:00,1\n20250315,17:00:01,1\n",
        "date,expires,time,size\n2025-03-14,2026-01-01,17:00:00,1\n2025-03-15,2026-01-01,17:00:01,1\n",
    ],
)
def test_a_time_of_day_finds_its_own_date(log_of, text):
    assert log_of(text, time_column="time").arrivals.tolist() == [0, 86_401]


def test_days_that_are_no_dates_are_pointed_out(log_of):
    assert '"on" shows several' in log_of("on,time,size\nMon,17:00:00,1\nTue,17:10:00,1\n").account.cautions[0]
    with pytest.raises(psarena.InputError, match=r'time_column = "a\+time"'):
        log_of("a,b,time,size\n2025-03-14,2026-01-01,17:00:00,1\n", time_column="time")


def test_a_log_with_threads_gives_each_warning_once(log_of):
    rows = [f"{1_741_943_400_000 + 100 * n},900000,page,200,user-{n},{100 + n}" for n in range(10)]
    log = log_of(text_of(["timeStamp,elapsed,label,responseCode,threadName,bytes", *rows]))
    (caution,) = log.account.cautions
    assert "the usual one is 900 s" in caution
