"""The rules of practice, each against the simpler system that it pretends to have."""

import pytest
from scipy import optimize


@pytest.mark.parametrize("question", [{}, {"size": 2}, {"quantity": "wait"}, {"quantity": "queue_length"}], ids=str)
@pytest.mark.slow
def test_erlang_c_is_exact_where_each_job_in_service_has_a_core(answers, question):
    question = question | {"load": 0.7, "speed": "cores(3)", "limit": 3}
    own, exact = (answers("server", name, "mean sd tail(2.5)", **question) for name in ("erlang-c", "tagged-chain"))
    assert own == pytest.approx(exact, rel=1e-5)


def test_the_rules_answer_for_their_simpler_systems(answers):
    real = {"load": 0.7, "speed": "cores(4)", "limit": 6, "sizes": "lognormal(scv=3)"}
    assert answers("server", "pretend-one-server", **real) == pytest.approx(1 / 4 / 0.3)
    markovian = answers("server", "tagged-chain", "p99", **real | {"sizes": "exponential"})
    assert answers("server", "pretend-markovian", "p99", arrivals="batches(mean=3)", **real) == pytest.approx(markovian)
    pooled = answers("farm", "pooled", "p99", load=0.7, servers=2, speed="cores(2)", limit=3)
    assert pooled == pytest.approx(markovian)
    # In turn among two, a server's gaps are Erlang-2. That is GI/M/1, whose tail the chain of lumps only nearly has.
    root = optimize.brentq(lambda z: z - (1 + (1 - z) / 1.4) ** -2, 0, 0.99)
    assert answers("farm", "split", load=0.7, servers=2, routing="round-robin") == pytest.approx(
        1 / (1 - root), rel=0.03
    )
