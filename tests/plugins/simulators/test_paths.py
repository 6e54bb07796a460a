"""The event loops, on given input: against each other, against exact arithmetic, and against invariants."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import psarena
from psarena_plugins.queues import OpenQueue
from psarena_plugins.simulators import first_sojourn_times, sojourn_times, time_average_number
from psarena_plugins.simulators.remaining_list import loops as remaining_list
from psarena_plugins.simulators.virtual_time import loops as virtual_time

ALGORITHMS = ["virtual-time", "remaining-list"]
REPLAY_CASES = json.loads((Path(__file__).parents[2] / "reference" / "replay_cases.json").read_text())

# Small whole numbers make ties: arrivals together, and departures at the instant of an arrival.
amounts = st.one_of(st.integers(0, 4).map(float), st.floats(0, 10), st.floats(1e-9, 1e-6))
jobs = st.lists(st.tuples(amounts, amounts), min_size=1, max_size=40).map(np.array)


def exact_departures(arrivals, sizes):
    waiting = sorted((Fraction(time), job) for job, time in enumerate(arrivals))
    now, present, departures = Fraction(0), {}, {}
    while waiting or present:
        finish = now + min(present.values()) * len(present) if present else None
        until = waiting[0][0] if waiting and (finish is None or waiting[0][0] < finish) else finish
        present = {job: left - (until - now) / len(present) for job, left in present.items()}
        if until != finish:
            job = waiting.pop(0)[1]
            present[job] = Fraction(sizes[job])
        now = until
        departures |= {job: now for job, left in present.items() if left == 0}
        present = {job: left for job, left in present.items() if left}
    return [float(departures[job]) for job in range(len(sizes))]


@given(jobs)
def test_both_algorithms_give_the_departure_times_of_exact_arithmetic(jobs):
    arrivals, sizes = np.cumsum(jobs[:, 0]), jobs[:, 1]
    fast, plain = (arrivals + sojourn_times(arrivals, sizes, algorithm) for algorithm in ALGORITHMS)
    assert fast == pytest.approx(plain, abs=1e-10)
    assert fast == pytest.approx(exact_departures(arrivals, sizes), abs=1e-10)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@given(jobs=jobs)
def test_work_is_conserved(algorithm, jobs):
    arrivals, sizes = np.cumsum(jobs[:, 0]), jobs[:, 1]
    departures = arrivals + sojourn_times(arrivals, sizes, algorithm)
    moments = np.unique(np.concatenate([arrivals, departures]))
    present = (arrivals[:, None] <= moments[:-1]) & (moments[1:] <= departures[:, None])
    received = (present / np.maximum(present.sum(axis=0), 1)) @ np.diff(moments)
    assert received == pytest.approx(sizes, abs=1e-9)
    # Any discipline that never idles, first-come-first-served for one, empties at the same time.
    assert departures.max() == pytest.approx((arrivals + np.cumsum(sizes[::-1])[::-1]).max(), abs=1e-9)


def run_estimator_loops(gaps, sizes):
    """The loops that the estimator runs, on one path: the sojourn times, and the time spent at each length."""
    room = sizes.size + 8

    def inputs():
        starts = np.zeros(1, np.int64), np.empty(0)
        state = np.zeros(1, virtual_time.STATE)
        return virtual_time.Feed(state, np.empty(room), np.empty(room), gaps, sizes, *starts), sizes.size

    out, dwell = np.empty(3 * room), np.zeros(room)
    count = virtual_time.record_runs(*inputs(), True, -1.0, out)
    virtual_time.watch_runs(
        *inputs(), True, dwell, np.zeros(sizes.size, bool), -1, np.empty(room, np.int64), np.empty(2 * room)
    )
    return out[:count], dwell[: sizes.size + 1]


@given(jobs)
def test_the_estimators_loops_agree_with_the_list_and_obey_littles_law(jobs):
    gaps, sizes = np.append(jobs[1:, 0], 1000.0), jobs[:, 1].copy()
    sojourns, dwell = run_estimator_loops(gaps, sizes)
    expected, expected_dwell, *_ = remaining_list.run(gaps, sizes)
    assert np.sort(sojourns) == pytest.approx(np.sort(expected), abs=1e-9)
    assert dwell == pytest.approx(expected_dwell, abs=1e-9)
    assert dwell @ np.arange(dwell.size) == pytest.approx(sojourns.sum(), abs=1e-8)


def test_a_long_queue_passes_between_the_list_and_the_heap():
    rng = np.random.default_rng(0)
    gaps = np.append(rng.exponential(np.tile(np.repeat([0.2, 2.5], 300), 5)), 1e5)
    sizes = rng.exponential(size=gaps.size)
    expected, _, found, _ = remaining_list.run(gaps, sizes)
    assert found.max() > 150
    assert np.sort(run_estimator_loops(gaps, sizes)[0]) == pytest.approx(np.sort(expected), rel=1e-8)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("case", REPLAY_CASES, ids=lambda case: case["name"])
def test_replay_cases(case, algorithm):
    assert sojourn_times(case["arrivals"], case["sizes"], algorithm) == pytest.approx(
        case["sojourns"], rel=1e-12, abs=0
    )


@pytest.mark.parametrize("case", REPLAY_CASES, ids=lambda case: case["name"])
def test_replay_cases_from_a_file(case, tmp_path):
    file = tmp_path / "log.csv"
    file.write_text("time,size\n" + "".join(f"{t},{s}\n" for t, s in zip(case["arrivals"], case["sizes"], strict=True)))
    results = psarena.ask("trace", file=file, capacity=1, methods=[], statistics=["mean", "p1", "p99"])
    expected = [np.mean(case["sojourns"]), min(case["sojourns"]), max(case["sojourns"])]
    assert results["reference"].values == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("arrivals", "sizes"), [([0, 1], [1]), ([0, np.nan], [1, 1]), ([0, 1], [1, -1]), ([0], [np.inf])]
)
def test_bad_jobs_are_refused(arrivals, sizes):
    with pytest.raises(psarena.InputError):
        sojourn_times(arrivals, sizes)


def test_time_average_of_a_clockwork_queue():
    queue = OpenQueue(load=0.5, sizes="deterministic", arrivals="deterministic")
    # Jobs are present over [2, 3], [4, 5] and [6, 6.5].
    assert time_average_number(queue, 6.5) == pytest.approx(2.5 / 6.5)
    assert time_average_number(queue, 1.0) == 0


def test_time_average_tends_to_the_geometric_mean():
    rng = np.random.default_rng(1)
    draws = [time_average_number(OpenQueue(load=0.6, sizes="gamma(scv=2)"), 50_000, rng) for _ in range(30)]
    assert abs(np.mean(draws) - 1.5) < 4 * np.std(draws, ddof=1) / np.sqrt(30)


def test_later_arrivals_slow_the_first_job():
    # The first job, of size 1, shares with each later one until it leaves: its mean stay is (exp(λ) − 1)/λ.
    rng = np.random.default_rng(2)
    draws = [first_sojourn_times(OpenQueue(load=0.9, sizes="deterministic"), 1, rng)[0] for _ in range(4000)]
    assert abs(np.mean(draws) - np.expm1(0.9) / 0.9) < 4 * np.std(draws) / np.sqrt(4000)
    assert first_sojourn_times(OpenQueue(load=0.99), 500, rng).shape == (500,)
