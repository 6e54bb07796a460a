"""A log's replay with retries and each meaning of a timeout."""

import numpy as np
import pytest

import psarena
from psarena_plugins.traces import least_capacity, per_job


@pytest.fixture(scope="module")
def spike():
    """Two cores at a load of 0.7, but for 20 seconds at 1.3."""
    rng = np.random.default_rng(0)
    counts = [(0, 20, 1400), (20, 40, 2600), (40, 100, 4200)]
    times = np.sort(np.concatenate([rng.uniform(*each) for each in counts]))
    return times, rng.exponential(0.02, times.size)


def sojourns(log, **keys):
    return per_job(log, capacity=1, **keys)["sojourn"].to_numpy()


def test_each_meaning_by_hand():
    log = [0, 0.5, 2.5], [2, 1, 1]
    keys = {"limit": 1, "patience": 1.75}
    assert sojourns(log, **keys) == pytest.approx([np.nan, np.nan, 1], nan_ok=True)
    assert sojourns(log, **keys, on_timeout="if-waiting") == pytest.approx([2, 2.5, 1.5])
    assert sojourns(log, **keys, on_timeout="keep-working") == pytest.approx([np.nan, np.nan, 1.5], nan_ok=True)


def test_a_delay_uses_up_the_patience_of_every_attempt():
    # The first two share the server and time out at 3. The short one has 2 of its 3 seconds at the server again.
    log = [0, 0], [9, 1.5]
    keys = {"patience": 3, "retries": 1, "delay": 1, "room": 2}
    assert np.isnan(sojourns(log, **keys)).all()
    assert sojourns(([0, 0.5], [1.75, 1.5]), **keys) == pytest.approx([np.nan, np.nan], nan_ok=True)
    assert sojourns(([0, 0.5], [1.2, 1.9]), **keys) == pytest.approx([2.9, 3 + 1.9 + 1])


def test_retries_turn_a_spike_into_an_outage(spike):
    during = (spike[0] > 25) & (spike[0] < 38)
    once, thrice = (np.isnan(sojourns(spike, cores=2, patience=1, retries=count))[during].mean() for count in (0, 2))
    assert 0.05 < once < 0.35
    assert thrice > once


def test_work_for_clients_who_have_left_is_not_shed(spike):
    # A target that lets most requests be lost can be met in overload only if their work goes with them.
    keys = {"cores": 2, "patience": 1}
    assert least_capacity(spike, "p25=1", **keys).value < 0.8
    assert least_capacity(spike, "p25=1", **keys, on_timeout="keep-working").value > 0.82


def test_the_command_names_them_and_draws_the_replay_over_time(cli, spike, tmp_path):
    np.savetxt("log.csv", np.transpose(spike), delimiter=",", header="time,size", comments="")
    options = "--capacity 1 --cores 2 --limit 8 --patience 1 --retries 2 --retry-delay 0.5 --method fitted-renewal"
    result = cli("trace", "log.csv", *options.split(), "--synthetic-requests", "2e4", "--out", "out")
    assert result.exit_code == 0
    said = " ".join(result.output.split())
    assert "patience 1 (cancel), 2 retries after 0.5" in said
    assert "first attempt" in said
    assert "The replay over time" in (tmp_path / "out" / "report.html").read_text()
    assert (psarena.load(tmp_path / "out" / "results.nc")["status"] == "ok").all()


def test_a_delay_between_attempts_needs_retries(cli):
    result = cli("trace", "synthetic", "--patience", "1", "--retry-delay", "2")
    assert result.exit_code == 2
    assert "--retries 2" in result.stderr


def test_a_capacity_that_losses_decide_gives_no_reassuring_range(cli):
    result = cli("trace", "synthetic", "--load", "0.3", "--patience", "5", "--target", "p99=10", "--find", "traffic")
    said = " ".join(result.stdout.split())
    assert "another stretch may lose more" in said
    assert "may give" not in said
