"""The guards for what the spread between batches cannot show. Each has a case here that goes wrong without it.

Mostly the run is too short to meet some rare input. Its estimate is then far from the truth, and its interval has to
own up to that, or else be withheld.
"""

import math

import pytest

import psarena
from psarena_plugins.queues import QueueLength, Server
from psarena_plugins.simulators.event_heap.estimator import event_heap
from psarena_plugins.simulators.event_heap.warm_up import warm_up

# One job in ten million brings an eleventh of the work.
HUGE, CHANCE = 1e6, 1e-7
RARE_SIZES = f"empirical(values=[1, {HUGE}], weights=[{1 - CHANCE}, {CHANCE}])"
MEAN_SIZE = 1 - CHANCE + CHANCE * HUGE
SECOND_MOMENT = 1 - CHANCE + CHANCE * HUGE**2
# A processor-sharing server, in each simulator that starts it empty.
FROM_EMPTY = [
    pytest.param("open", {"reference": "remaining-list"}, id="open"),
    pytest.param("server", {}, id="server"),
]


def simulate(model, statistic, max_samples=6e5, **question):
    results = psarena.ask(
        model, methods=[], statistics=[statistic], seed=0, precision=1e-4, max_samples=max_samples, **question
    )
    return results["reference"].item(), results["reference_se"].item(), results["reference_reason"].item()


def assert_covers_what_it_missed(value, se, truth):
    assert abs(value - truth) > 0.02 * truth, "the run has met the rare input after all"
    assert abs(value - truth) < 2 * se


@pytest.mark.parametrize(("model", "keys"), FROM_EMPTY)
def test_an_sd_that_comes_from_sizes_never_met_has_no_interval(model, keys):
    value, se, reason = simulate(model, "sd", load=0.5, sizes=RARE_SIZES, **keys)
    assert value < 0.1 * math.sqrt(SECOND_MOMENT - MEAN_SIZE**2)  # A stay varies at least as much as its size.
    assert math.isnan(se)
    assert "too rare" in reason


def test_a_class_that_never_came_counts_whole():
    classes = {"sizes": ["exponential", f"deterministic(mean={HUGE})"], "shares": [1 - CHANCE, CHANCE]}
    _, se, reason = simulate("server", "sd", load=0.5, **classes)
    assert math.isnan(se)
    assert "too rare" in reason


def test_a_wait_that_comes_from_huge_jobs_never_met_has_no_interval():
    value, se, reason = simulate("server", "mean", quantity="wait", load=0.5, limit=1, sizes=RARE_SIZES)
    assert value < 0.1 * SECOND_MOMENT / (2 * MEAN_SIZE)  # The formula of Pollaczek and Khinchine, at load 1/2.
    assert math.isnan(se)
    assert "too rare" in reason


@pytest.mark.parametrize(("model", "keys"), [*FROM_EMPTY, pytest.param("farm", {"servers": 3}, id="farm")])
def test_the_queue_allows_for_huge_jobs_never_met(model, keys):
    value, se, _ = simulate(model, "mean", quantity="queue_length", load=0.5, sizes=RARE_SIZES, **keys)
    assert_covers_what_it_missed(value, se, truth=keys.get("servers", 1))  # Each has ρ / (1 − ρ), for any sizes.


def test_the_share_lost_allows_for_huge_jobs_never_met():
    value, se, _ = simulate("server", "mean", quantity="lost", load=0.5, room=3, sizes=RARE_SIZES)
    assert_covers_what_it_missed(value, se, truth=1 / 15)  # That of M/M/1 with this room, for any sizes.


@pytest.mark.parametrize(("model", "keys"), [("open", {"reference": "remaining-list"}), ("server", {"room": 2})])
def test_the_queue_allows_for_huge_gaps_never_met(model, keys):
    gaps = "empirical(values=[1, 30000], weights=[999999, 1])"
    question = {"load": 0.3, "arrivals": gaps, "sizes": "deterministic", "max_samples": 3e5}
    value, se, _ = simulate(model, "mean", quantity="queue_length", **question, **keys)
    assert_covers_what_it_missed(value, se, truth=0.3)  # Each job is alone, so the mean queue is the load.


def test_jobs_that_outlast_a_batch_count_as_missing():
    """A run of 10⁷ jobs meets ten of the long ones, but they outlast its batches and their warm-ups."""
    server = Server(load=0.5, sizes="empirical(values=[1, 1e6], weights=[999999, 1])")
    share_disturbed = sum(share for share, _, _ in event_heap(server, QueueLength()).unmet(10**7))
    assert share_disturbed > 0.15  # They bring half of the work. Their rarity alone would account for 0.05.


def test_a_server_that_can_collapse_allows_for_one_more_collapse():
    server = Server(arrival_rate=3.2, room=25, speed="usl(contention=0.1, coherence=0.01)")
    found = warm_up(server)
    jobs = 100 * found.jobs
    effects = event_heap(server, QueueLength()).unmet(jobs)
    rise_in_mean = sum(share * (factor * found.queue + shift - found.queue) for share, factor, shift in effects)
    assert rise_in_mean >= (25 - found.queue) / 100 - 1e-9  # The room is full for one warm-up in a hundred.


def test_the_warm_up_outlasts_phases_too_long_for_a_trial_to_see():
    server = Server(arrival_rate=0.3, arrivals="mmpp(rates=[1, 1.01], durations=[2000, 2000])")
    assert warm_up(server).jobs > 0.3 * 4000


@pytest.mark.parametrize(("model", "keys"), FROM_EMPTY)
def test_a_run_of_few_relaxation_times_has_no_interval(model, keys):
    _, se, reason = simulate(model, "p50", load=0.9, max_samples=5e4, **keys)
    assert math.isnan(se)
    assert "too short" in reason


@pytest.mark.parametrize(("model", "keys"), FROM_EMPTY)
def test_an_event_never_seen_is_bounded_by_the_independent_trials(model, keys):
    value, se, _ = simulate(model, "tail(200)", quantity="queue_length", load=0.8, **keys)
    assert value == 0
    # A queue keeps its length for about 1 / (1 − ρ)² = 25 jobs, so the rule of three has no more trials than this.
    assert 1.96 * se > 3 / (6e5 / 25)


@pytest.mark.parametrize("model", ["open", "server"])
def test_a_mean_without_a_variance_has_no_interval(model):
    _, se, reason = simulate(model, "mean", load=0.3, sizes="pareto(shape=1.9)")
    assert math.isnan(se)
    assert "finite moment of order 2" in reason


@pytest.mark.parametrize("model", ["open", "server"])
def test_a_tiny_job_moves_a_stay_off_its_atom(model):
    value, se, _ = simulate(model, "cdf(2)", load=0.5, sizes="gamma(scv=10)", size=2, max_samples=2e6)
    assert abs(value - 0.5 * math.exp(-1)) < 4 * se < 0.02  # The job finds the server empty, and none comes.


@pytest.mark.parametrize("model", ["open", "server"])
def test_a_tiny_gap_moves_a_stay_off_its_atom(model):
    value, _, _ = simulate(model, "pmf(2)", load=0.3, sizes="deterministic", arrivals="gamma(scv=10)", max_samples=1e5)
    assert value < 1e-3  # Two equal jobs each stay exactly 2 only if they come at the same instant.
