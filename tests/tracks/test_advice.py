"""`advise`: its order, its ranges, and where it says that it cannot tell."""

import math

import numpy as np
import pytest
from scipy import stats

import psarena
from psarena.tracks.ranges import LEVEL, NEIGHBOURS, forecast
from psarena_plugins.queues import Server, Sojourn


def in_unit(unit):
    return {"load": 0.7, "sizes": f"lognormal(scv=3, mean={unit})", "speed": "cores(2)", "limit": 5}


@psarena.approximation("mm1")
def mm1(server: Server, sojourn: Sojourn):
    return stats.expon(scale=server.mean_size / (1 - server.load))


@psarena.approximation("blind-to-the-unit")
def blind(server: Server, sojourn: Sojourn):
    return stats.expon(scale=1 / (1 - server.load))


def test_ranges_have_their_level_where_errors_are_smooth_plus_noise():
    rng = np.random.default_rng(0)
    trials = 2000
    hits = 0
    for _ in range(trials):
        offsets = rng.normal(size=(NEIGHBOURS, 5))
        noise = 0.1 * rng.laplace(size=NEIGHBOURS + 1)
        found = forecast(offsets, 0.3 + offsets @ np.full(5, 0.2) + noise[1:])
        hits += found.low <= math.exp(0.3 + noise[0]) <= found.high
    assert abs(hits / trials - LEVEL) < 4 * math.sqrt(LEVEL * (1 - LEVEL) / trials)


def test_on_a_toy_the_best_comes_first_and_ranges_hold_the_closed_form(toy_track):
    advice = psarena.advise("toy", a=2.5, b=0.1, plugins=[toy_track], methods=["large-a", "small-b", "truth"])
    means = advice.query("statistic == 'mean'")
    assert means["approximation"].tolist() == ["truth", "small-b", "large-a"]
    assert (means["low"] <= 1.25 + 1e-9).all()
    assert (means["high"] >= 1.25 - 1e-9).all()
    assert (means["high"] / means["low"] < 1.15).all()


def test_the_advice_follows_the_unit_of_time_for_a_users_method_too():
    seconds, milliseconds = (psarena.advise("server", plugins=[mm1], **in_unit(unit)) for unit in (1, 1000))
    assert "mm1" in seconds["approximation"].values
    assert milliseconds["approximation"].tolist() == seconds["approximation"].tolist()
    for column in ("value", "low", "high"):
        assert milliseconds[column].values == pytest.approx(1000 * seconds[column].values, rel=2e-3)


def test_a_method_that_is_blind_to_the_unit_gets_no_range_in_another():
    [row] = psarena.advise("server", methods=[blind], statistics=["mean"], **in_unit(0.02)).to_dict("records")
    assert math.isnan(row["low"])
    assert "do not scale with the unit" in row["reason"]


@pytest.mark.parametrize(
    ("change", "named"),
    [({"load": 0.99}, "load = 0.99"), ({"sizes": "lognormal(scv=40)"}, "size_scv"), ({"room": 9}, "room")],
)
def test_outside_every_track_it_names_the_parameter(change, named):
    advice = psarena.advise("server", statistics=["p99"], **in_unit(1) | change).query("not exact")
    assert len(advice)
    assert advice["low"].isna().all()
    assert all(named in reason and "cannot tell" in reason for reason in advice["reason"])


def test_ask_without_a_simulation_gives_the_advice(cli):
    lines = cli(
        "ask", "server", *(f"{key}={value}" for key, value in in_unit(1).items()), "--stat", "p99", "--no-simulate"
    )
    header, _, rows = lines.stdout.partition("─\n")
    assert "lies in" in header
    assert "arena-corrected" in rows.splitlines()[0]


def test_with_no_range_it_says_what_a_rule_leaves_out():
    keys = {"arrival_rate": 2, "room": 3, "retries": 2, "time": 5}
    advice = psarena.advise("surge", quantity="lost", statistics=["mean"], methods=["pointwise-stationary"], **keys)
    assert advice["reason"].item().startswith("it ignores retries")


def test_the_nearest_track_is_one_that_has_the_features():
    advice = psarena.advise("server", load=0.95, limit=2, sizes="lognormal(scv=40)", methods=["erlang-c"])
    assert "For server@1" in advice["reason"].iloc[0]
