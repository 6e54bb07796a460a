"""The contenders for servers and farms, against exact methods."""

import pytest


@pytest.mark.parametrize(
    ("model", "method", "question"),
    [
        (
            "server",
            "lumped-work",
            {"speed": "cores(4)", "limit": 8, "arrivals": "mmpp(rates=[1, 2], durations=[9, 3])"},
        ),
        ("server", "lumped-work", {"limit": 2, "arrivals": "batches(mean=2)", "size": 2}),
        ("server", "lumped-work", {"speed": "batching(base=0.8, per_job=0.2)", "arrivals": "hyperexponential(scv=3)"}),
        ("farm", "pooled-field", {"servers": 2, "routing": "least-jobs", "speed": "cores(2)"}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_contenders_meet_their_aim_against_the_exact_chain(answers, model, method, question):
    own, exact = (answers(model, name, "mean p99", load=0.7, **question) for name in (method, "tagged-chain"))
    assert own == pytest.approx(exact, rel=0.1)


def test_pooled_field_has_no_unit_of_time_and_follows_a_long_batch(answers):
    farm = {"load": 0.8, "servers": 4, "routing": "least-jobs"}
    usual, quick = (answers("farm", "pooled-field", "p99", speed=speed, **farm) * speed for speed in (1, 1e9))
    assert quick == pytest.approx(usual, rel=1e-6)
    # With 400 jobs a server, any routing balances them, and the stay is that of the product form.
    assert answers("farm", "pooled-field", speed="batching(base=0.99, per_job=0.01)", **farm) == pytest.approx(
        5, rel=0.02
    )
