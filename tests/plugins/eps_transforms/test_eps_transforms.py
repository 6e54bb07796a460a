"""The transforms against routes that share nothing with them."""

import mpmath
import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import psarena
from psarena_plugins.eps_transforms import renewal, two_phases
from psarena_plugins.numerics.band import Effort
from psarena_plugins.numerics.fourier import line
from psarena_plugins.queues import OpenQueue, Sojourn


def exact(statistics, method="eps-transform", **question):
    results = psarena.ask("open", methods=[method], statistics=statistics, simulate=False, **question)
    return results.isel(approximation=0)


def md1_cdf(load, t):
    """The transform expanded in the delay exp(−s), each term inverted as a polynomial, in high precision."""
    with mpmath.workdps(80):
        rate, total = mpmath.mpf(load), 0
        numerator = np.array([rate**2, 2 * rate, 1]) * (1 - rate)
        for k in range(int(t)):
            lag = mpmath.mpf(t) - k - 1
            powers = [lag ** (2 * k + 2 - j) / mpmath.factorial(2 * k + 2 - j) for j in range(numerator.size)]
            total += mpmath.exp(-rate * (k + 1)) * (numerator @ powers)
            numerator = np.convolve(numerator, [-(rate**2) * (1 - rate), -rate * (2 - rate)])
        return float(total)


@pytest.mark.parametrize("method", ["eps-transform", "eps-md1"])
@pytest.mark.parametrize("load", [0.05, 0.6, 0.99])
def test_md1_on_and_beside_its_atoms_and_kinks(method, load):
    points = [1, 1.001, 1.5, 1.999, 2, 2.001, 3, 3.02, 7, 20]
    results = exact([f"cdf({t})" for t in points], method, load=load, sizes="deterministic")
    assert results["value"].values == pytest.approx([md1_cdf(load, t) for t in points], abs=1e-7)


def mm1_tail(load, t, seen, states=4000):
    others = np.arange(states)
    generator = sparse.diags([others[1:] / (others[1:] + 1), -(1 + load), load], [-1, 0, 1], (states, states))
    survival = expm_multiply(generator.tocsr() * t, np.ones(states))
    return survival[seen] if seen is not None else survival @ ((1 - load) * load**others)


@pytest.mark.parametrize(
    ("method", "seen"), [("eps-mm1", None), ("eps-transform", None), ("eps-transform", 0), ("eps-transform", 7)]
)
@pytest.mark.parametrize("load", [0.3, 0.99])
def test_mm1_without_a_size_against_the_markov_chain(method, seen, load):
    results = exact(["tail(0.2)", "tail(12)", "p90", "mean"], method, load=load, seen=seen)
    near, far, p90, mean = results["value"].values
    assert [near, far, 0.1] == pytest.approx([mm1_tail(load, t, seen) for t in (0.2, 12, p90)], abs=1e-7)
    assert mean == pytest.approx(1 / (1 - load) if seen is None else (seen + 2) / (2 - load), rel=1e-8)


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.99])
@pytest.mark.parametrize("size", [None, 1e-3, 3, 1e4])
def test_general_solver_matches_the_mm1_closed_form(load, size):
    general, closed = (exact(["sd", "p50", "p99"], name, load=load, size=size) for name in ("eps-transform", "eps-mm1"))
    assert general["value"].values == pytest.approx(closed["value"].values, rel=2e-6)


def test_moments_given_seen_mix_to_the_steady_state():
    load, counts = 0.4, np.arange(40)
    queue = {"load": load, "sizes": "lognormal(scv=2)", "size": 1.7}
    mean, variance = np.array([exact(["mean", "variance"], seen=int(n), **queue)["value"].values for n in counts]).T
    weights = (1 - load) * load**counts
    mixed = [weights @ mean, weights @ (variance + mean**2) - (weights @ mean) ** 2]
    assert mixed == pytest.approx(exact(["mean", "variance"], **queue)["value"].values, rel=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 3e6])
@pytest.mark.parametrize("law", ["pareto(shape=2.5, mean={})", "deterministic(mean={})"])
def test_answers_follow_the_unit_of_time(law, unit):
    def answers(unit):
        statistics = ["sd", "p90", f"cdf({5.3 * unit!r})", f"pmf({3 * unit!r})"]
        return exact(statistics, load=0.7, sizes=law.format(unit), size=1.5 * unit)["value"].values / [unit, unit, 1, 1]

    assert answers(unit) == pytest.approx(answers(1.0), rel=1e-6)


@pytest.mark.parametrize(
    "question",
    [
        {"sizes": "empirical(values=[1, 4])", "size": 2.37, "statistics": ["pmf(3.37)", "pmf(5.74)", "cdf(4.37)"]},
        {"sizes": "deterministic", "size": 40, "statistics": ["pmf(70)", "cdf(70)"]},
        {"sizes": "empirical(values=[0.5, 1.4142135623])", "size": 2, "statistics": ["pmf(3.9142135623)", "cdf(3)"]},
        {"sizes": "empirical(values=[0, 1, 3], weights=[1, 2, 1])", "statistics": ["pmf(0)", "pmf(4)", "cdf(5)"]},
        {"sizes": "empirical(values=[0.5, 2])", "size": 1.2, "seen": 1, "statistics": ["pmf(2.4)", "pmf(2.9)", "sd"]},
        {"sizes": "empirical(values=[0.5, 2.2360679775])", "seen": 1, "statistics": ["pmf(1)", "p50", "sd"]},
        {"sizes": "pareto(shape=4.5)", "statistics": ["p10", "p50", "sd"]},
        {"sizes": "uniform(scv=0.1)", "seen": 2, "statistics": ["p10", "mean", "sd"]},
        {"sizes": "weibull(scv=5)", "statistics": ["p10", "p90"]},
        {"sizes": stats.lomax(3.5), "size": 1, "statistics": ["p90", "sd"]},
        {"sizes": stats.poisson(3), "statistics": ["pmf(6)", "sd"]},
    ],
    ids=lambda question: str({key: value for key, value in question.items() if isinstance(value, str | int | float)}),
)
@pytest.mark.slow
def test_awkward_laws_against_simulation(question):
    results = psarena.ask("open", load=0.5, methods=["eps-transform"], precision=0.01, max_samples=5e7, **question)
    assert (results["reference_se"] < 0.02 * results["reference"]).all()
    assert (abs(results["error"]) <= 4.5 * results["reference_se"] + 1e-9).all()
    assert results["ks"] < 0.02


def test_a_quantile_on_an_atom_is_the_atom():
    # The atom at 1 holds 0.303.
    assert exact(["p30"], load=0.5, sizes="deterministic")["value"].item() == 1
    below, at = exact(["cdf(0.99999)", "cdf(1)"], load=0.5, size=0.5)["value"].values
    assert exact([f"p{50 * (below + at):.4f}"], load=0.5, size=0.5)["value"].item() == 1


def test_what_cannot_be_resolved_is_declined():
    many = f"empirical(values={np.random.default_rng(0).exponential(size=300).tolist()})"
    assert "too many atoms" in exact(["pmf(3)"], load=0.5, sizes=many)["reason"].item()
    assert "too small" in exact(["tail(500)"], load=0.5, size=1)["reason"].item()
    assert "infinite" in exact(["sd"], load=0.5, sizes="pareto(shape=2)")["reason"].item()


@pytest.mark.parametrize(
    ("method", "question"),
    [
        ("eps-transform", {"arrivals": "deterministic"}),
        ("eps-mm1", {"sizes": "gamma(scv=2)"}),
        ("eps-mm1", {"seen": 1}),
        ("eps-md1", {}),
        ("eps-md1", {"sizes": "deterministic", "size": 2}),
    ],
)
def test_outside_its_domain_a_method_declines(method, question):
    assert exact(["mean"], method, load=0.5, **question)["status"].item() == "declined"


def test_queue_length_is_geometric():
    results = exact(["mean", "pmf(2)", "p90"], quantity="queue_length", load=0.5, sizes="pareto(shape=1.5)")
    assert results["value"].values == pytest.approx([1, 0.125, 3])


def test_points_that_differ_only_by_rounding_have_the_same_cdf():
    law = psarena.solve("eps-transform", OpenQueue(load=0.5, sizes="uniform(scv=0.1)"), Sojourn(seen=2))
    first, second = law.cdf(np.array([2.9, 2.9 * (1 + 4e-16)]))
    assert first == pytest.approx(second, abs=1e-9)
    assert 0.5 < first < 0.7


@pytest.mark.parametrize("seen", [None, 3])
@pytest.mark.parametrize("load", [0.01, 0.6, 0.999])
@pytest.mark.parametrize("sizes", ["exponential(mean=3)", "gamma(scv=0.5)", "hyperexponential(scv=30, mean=0.5)"])
def test_two_phases_in_closed_form_agree_with_the_general_solver(monkeypatch, sizes, load, seen):
    queue, s = OpenQueue(load=load, sizes=sizes), np.concatenate([line(top, 100) for top in (4, 100, 1e5)])

    def transform():
        return renewal.transform(queue, seen, s, np.array([2.0]), Effort(20), np.ones(1))

    assert two_phases.solve(queue.sizes, load, s, 2.0)
    closed = transform()
    monkeypatch.setattr(two_phases, "solve", lambda *arguments: None)
    assert closed == pytest.approx(transform(), abs=1e-12)
