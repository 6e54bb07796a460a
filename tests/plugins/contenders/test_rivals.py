import numpy as np
import pytest
from scipy import special, stats

import psarena


def answers(method, statistics, **question):
    return psarena.ask("open", methods=[method], statistics=statistics, simulate=False, **question)["value"].values[0]


def test_pretending_gives_the_simpler_queue():
    queue = {"load": 0.5, "sizes": "deterministic(mean=2)", "arrivals": "gamma(scv=3)"}
    assert answers("pretend-exponential", ["variance"], **queue) == pytest.approx(4 * 2.5 / (1.5 * 0.25))
    assert answers("pretend-poisson", ["pmf(2)"], **queue) == pytest.approx(0.5 * np.exp(-0.5))


def test_the_normal_law_has_the_exact_moments():
    sd = np.sqrt(4 - 2 * (np.exp(0.5) - 1.5) / 0.125)
    found = answers("two-moment-normal", ["p50", "p99"], load=0.5, sizes="deterministic")
    assert found == pytest.approx(stats.norm(2, sd).ppf([0.5, 0.99]))


def test_slowdown_mixed_over_exponential_sizes_is_a_bessel_law():
    tail, median = answers("heavy-traffic-slowdown", ["tail(30)", "p50"], load=0.9)
    roots = 2 * np.sqrt(np.array([30, median]) / 10)
    assert roots * special.k1(roots) == pytest.approx([tail, 0.5], rel=1e-7)


def test_slowdown_becomes_right_in_heavy_traffic():
    queue = {"load": 0.97, "arrivals": "deterministic", "sizes": "gamma(scv=2)", "size": 0.2}
    results = psarena.ask("open", methods=["heavy-traffic-slowdown"], statistics=["mean"], precision=0.04, **queue)
    # The limit is off by a term of the order of 1 - load.
    assert abs(results["relative_error"]) < 0.03 + 4 * results["reference_se"] / results["reference"]
