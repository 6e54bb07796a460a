"""Where the spread between batches hides the error: an atom's edge, rare inputs, and sizes of infinite variance."""

import numpy as np
import pytest

import psarena

RARE_GAP = {"load": 0.3, "arrivals": "empirical(values=[1,1e6],weights=[999999,1])", "quantity": "queue_length"}
RARE_SIZE = {"load": 0.5, "sizes": "empirical(values=[1,3000],weights=[99999,1])"}


def simulate(*statistics, **question):
    return psarena.ask("open", methods=[], statistics=statistics, **question)


def sigmas(results, truth):
    return (abs(results["reference"] - truth) / results["reference_se"]).values


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("statistic", "question", "truth"),
    [
        ("p90", {"load": 0.1, "arrivals": "gamma(scv=2)", "quantity": "queue_length"}, 0),
        ("p75", {"load": 0.25, "arrivals": "uniform(scv=0.2)", "quantity": "queue_length"}, 0),
        ("p50", {"load": 0.3, "arrivals": "deterministic", "sizes": "empirical(values=[1,2])"}, 1),
    ],
)
def test_a_quantile_at_the_edge_of_an_atom_has_an_interval_over_both_sides(statistic, question, truth, seed):
    results = simulate(statistic, seed=seed, max_samples=2e6, **question)
    assert not results["converged"].item()
    assert all(sigmas(results, side) <= 1.96 + 1e-9 for side in (truth, truth + 1))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("max_samples", [3e5, 4e6])
@pytest.mark.parametrize(("statistic", "question", "truth"), [("mean", RARE_GAP, 0.44394), ("sd", RARE_SIZE, 19.193)])
def test_a_run_that_has_hardly_met_a_rare_input_does_not_converge(statistic, question, truth, max_samples, seed):
    results = simulate(statistic, seed=seed, max_samples=max_samples, **question)
    assert not results["converged"].item()
    assert not sigmas(results, truth) > 3


def test_a_run_goes_on_until_it_has_met_the_rare_input():
    results = simulate("sd", seed=2, precision=0.05, **RARE_SIZE)
    assert results["converged"].item()
    assert sigmas(results, 19.193) < 4


@pytest.mark.slow
def test_sizes_of_infinite_variance_reach_five_percent_from_empty():
    question = {"load": 0.5, "sizes": "pareto(shape=1.5)", "statistics": ["p50", "p99", "tail(5)"]}
    results = psarena.ask(
        "open", methods=["eps-transform"], reference="remaining-list", precision=0.05, max_samples=3e7, **question
    )
    assert results["converged"].all()
    assert (abs(results["z"]) < 4).all()


def test_bursty_arrivals_with_such_sizes_have_intervals():
    question = {"load": 0.7, "arrivals": "hyperexponential(scv=4)", "sizes": "pareto(shape=1.5)", "max_samples": 3e6}
    fast, plain = (simulate("p50", "p99", reference=name, **question) for name in ("virtual-time", "remaining-list"))
    noise = np.hypot(fast["reference_se"], plain["reference_se"])
    assert (noise < 0.5 * fast["reference"]).all()
    assert (abs(fast["reference"] - plain["reference"]) < 4 * noise).all()


def test_the_mean_of_clipped_sizes_is_that_of_the_closed_form():
    from scipy.special import ndtr

    from psarena_plugins.queues import OpenQueue
    from psarena_plugins.simulators.open_controls import clip_for_controls

    clip, sigma = clip_for_controls(OpenQueue(load=0.9, sizes="lognormal(scv=4)")), np.sqrt(np.log(5))
    z = np.log(clip.size) / sigma + sigma / 2
    assert clip.mean == pytest.approx(ndtr(z - sigma) + clip.size * ndtr(-z), rel=1e-9)
    assert clip_for_controls(OpenQueue(load=0.9)) is None
