"""The model `surge`, its simulator and its methods, where each meets something independent."""

import numpy as np
import pytest

import psarena
from psarena import Study

SPIKE = "steps(rates=[1, 3, 1], durations=[5, 5, 1000])"
WAVE = "sine(mean=0.8, amplitude=0.5, frequency=0.1)"


def simulated(statistics="mean", precision=0.02, **question):
    results = psarena.ask("surge", methods=[], statistics=statistics.split(), precision=precision, **question)
    assert results["converged"].all()
    return results["reference"].values, results["reference_se"].values


def assert_within_noise(simulation, truth):
    values, errors = simulation
    assert (np.abs(values - truth) <= 4 * errors).all(), (values, errors, truth)


def test_at_time_0_it_is_a_transient_queue_with_a_tagged_job():
    question = {"statistics": ["mean", "p90"], "methods": [], "precision": 0.02, "arrival_rate": WAVE, "size": 2}
    tagged = psarena.ask("transient", customer="tagged", **question)
    values, errors = simulated("mean p90", arrival_rate=WAVE, size=2, time=0)
    assert_within_noise((values, np.hypot(errors, tagged["reference_se"].values)), tagged["reference"].values)


@pytest.mark.parametrize(
    ("quantity", "on_timeout"),
    [("sojourn", "cancel"), ("queue_length", "cancel"), ("wait", "if-waiting"), ("lost", "if-waiting")],
)
def test_late_at_a_constant_rate_it_is_a_server(answers, quantity, on_timeout):
    station = {"speed": "cores(2)", "limit": 3, "room": 8, "patience": "exponential(mean=4)", "on_timeout": on_timeout}
    question = {"quantity": quantity, "arrival_rate": 2, **station}
    steady = answers("server", "tagged-chain", **question)
    assert answers("surge", "forward-chain", time=80, **question) == pytest.approx(steady, rel=1e-5)
    assert_within_noise(simulated(time=60, window=100, **question), steady)


def test_if_waiting_with_a_limit_at_the_cores_is_erlang_a(answers):
    # With patience and sizes of one rate, the number present is Poisson, and a job is lost at the rate E(N - c)⁺.
    from scipy import stats

    jobs = np.arange(100)
    truth = stats.poisson(4).pmf(jobs) @ np.maximum(jobs - 4, 0) / 4
    keys = {"arrival_rate": 4, "speed": "cores(4)", "limit": 4, "patience": "exponential", "on_timeout": "if-waiting"}
    assert answers("server", "tagged-chain", quantity="lost", **keys) == pytest.approx(truth)


@pytest.mark.parametrize("quantity", ["sojourn", "lost", "queue_length"])
def test_the_forward_chain_agrees_with_the_simulation_in_a_spike(answers, quantity):
    question = {"quantity": quantity, "arrival_rate": SPIKE, "speed": "cores(2)", "room": 7, "time": 8, "window": 3}
    assert_within_noise(simulated(**question), answers("surge", "forward-chain", **question))


def test_retries_after_a_long_delay_are_independent_tries():
    # With no room to spare and a load near 0, a request is lost only if its size outlasts each patience in turn.
    question = {
        "arrival_rate": 1e-3,
        "sizes": "deterministic",
        "patience": "exponential",
        "time": 0,
        "quantity": "lost",
    }
    assert_within_noise(simulated(retries=2, retry_delay=3, speed="cores(8)", **question), (1 - np.exp(-1)) ** 3)


def test_the_fluids_agree_where_both_apply(answers):
    # Uniform acceleration multiplies both rates. The fluid of a surge is the same at any such scale.
    scale = 1000
    rate = f"sine(mean={1.5 * scale}, amplitude={0.3 * scale}, frequency=0.2)"
    surge = {"arrival_rate": rate, "sizes": f"exponential(mean={1 / scale})"}
    accelerated = {"arrival_rate": "sine(mean=1.5, amplitude=0.3, frequency=0.2)", "acceleration": scale}
    ours = answers("surge", "cohort-fluid", quantity="queue_length", time=4, **surge)
    theirs = answers("transient", "ua-fluid", quantity="queue_length", time=4, **accelerated)
    assert ours == pytest.approx(theirs, rel=0.005)


@pytest.mark.parametrize("quantity", ["sojourn", "queue_length"])
def test_the_aged_chain_is_close_to_the_exact_one_for_exponential_sizes(answers, quantity):
    question = {"quantity": quantity, "arrival_rate": SPIKE, "speed": "cores(2)", "time": 9}
    exact = answers("surge", "forward-chain", **question)
    assert answers("surge", "aged-chain", **question) == pytest.approx(exact, rel=0.03)


def test_the_aged_chain_follows_general_sizes_far_better_than_its_rivals(answers):
    question = {"arrival_rate": SPIKE, "speed": "cores(2)", "sizes": "gamma(scv=0.1)", "time": 9, "window": 1}
    truth, _ = simulated(**question)
    own, *rivals = (
        abs(answers("surge", method, **question) - truth)
        for method in ("aged-chain", "pretend-markovian", "cohort-fluid")
    )
    assert own < min(rivals) / 2


@pytest.mark.parametrize("method", ["forward-chain", "cohort-fluid", "aged-chain"])
def test_methods_that_leave_out_retries_decline_them(method):
    keys = {"arrival_rate": SPIKE, "room": 3, "retries": 1, "time": 7}
    results = psarena.ask("surge", methods=[method], simulate=False, **keys)
    assert (results["status"] == "declined").all()
    assert "retries" in results["reason"].values.flat[0]


def curve(times, **simulation):
    fixed = {"arrival_rate": SPIKE, "speed": "cores(2)", "window": 1}
    keys = {"statistics": ["mean"], "methods": ["forward-chain"], "simulation": {"precision": 0.03, **simulation}}
    return Study(model="surge", quantity="queue_length", fixed=fixed, grid={"time": times}, **keys)


def test_the_points_of_a_curve_share_their_paths_and_each_is_right():
    results = psarena.run(curve([2, 4, 6, 8, 10, 12]))
    assert np.unique(results["samples"]).size == 1
    assert (np.abs(results["z"]) < 4).all()


def test_the_report_draws_a_curve_over_time(tmp_path):
    psarena.write_report(psarena.run(curve([3, 6, 9])), tmp_path / "report.html")
    assert "The mean over time" in (tmp_path / "report.html").read_text()


def test_a_curve_is_the_same_on_any_workers_and_from_the_cache(tmp_path, monkeypatch):
    here = psarena.run(curve([3, 6, 9]))["reference"].values
    monkeypatch.setenv("PSARENA_CACHE", str(tmp_path))
    for _ in range(2):
        assert psarena.run(curve([3, 6, 9]), jobs=2)["reference"].values.tolist() == here.tolist()


def test_a_window_with_next_to_no_losses_does_not_hold_up_the_rest():
    fixed = {"arrival_rate": SPIKE, "speed": "cores(2)", "room": 9, "window": 1}
    keys = {
        "model": "surge",
        "quantity": "lost",
        "statistics": ["mean"],
        "methods": [],
        "simulation": {"precision": 0.01},
    }
    alone = psarena.run(Study(fixed=fixed | {"time": 9}, **keys))
    both = psarena.run(Study(fixed=fixed, grid={"time": [1, 9]}, **keys))
    assert both["samples"].max() <= 2 * alone["samples"]
    assert both["converged"].values.tolist() == [[False, True]]


def test_a_loss_that_was_never_seen_has_an_upper_bound():
    keys = {"arrival_rate": 0.5, "room": 30, "time": 1, "window": 2, "max_samples": 10**5}
    results = psarena.ask("surge", quantity="lost", statistics=["mean"], methods=[], **keys)
    assert results["reference"].item() == 0
    assert 0 < results["reference_se"].item() < 1e-2
    assert "upper bound" in results["reference_reason"].item()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("surge arrival_rate=1", "time is missing"),
        ("surge arrival_rate=-1 time=1", "arrival_rate"),
        ("surge arrival_rate=1 time=1 retry_delay=2", "give retries too"),
        ("surge arrival_rate=1 time=1 retries=101", "retries = 101"),
        ("surge arrival_rate=1000 time=1e6", "the limit is 1e+08"),
        ("surge load=0.5 time=1", "give the arrival_rate"),
        ("server load=sine(1,0.5,1)", '"surge"'),
        ("server load=1.2 patience=2 on_timeout=keep-working", "grow without end"),
        ("server load=0.5 on_timeout=if-waiting", "give a patience too"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, message):
    result = cli("ask", *arguments.split())
    assert result.exit_code == 2
    assert message in result.stderr
    assert result.stderr.count("Error:") == 1


def test_the_meaning_of_a_timeout_is_named_where_there_is_a_line(cli):
    asked = ["ask", "server", "load=0.9", "patience=exponential", "--no-simulate", "--quantity", "lost"]
    assert "on_timeout = cancel" in cli(*asked, "limit=1").stderr
    assert "on_timeout" not in cli(*asked).stderr
