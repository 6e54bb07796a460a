"""`psarena.find` and `ask --target`, against closed forms."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import psarena
from psarena import InputError, find_edge


def rows(finding, role):
    return finding.table[finding.table["role"] == role]


@given(st.floats(1e-9, 1e9), st.floats(1e-3, 1e3), st.booleans())
def test_an_edge_is_the_nearest_round_value_on_the_safe_side(edge, start, more_is_better):
    def holds(value):
        return value >= edge if more_is_better else value <= edge

    found = find_edge(holds, start, digits=3, more_is_better=more_is_better)
    assert holds(found.holds)
    assert not holds(found.fails)
    assert found.holds == pytest.approx(found.fails, rel=0.0101)


@given(st.integers(0, 10**5), st.integers(0, 1000))
def test_a_whole_edge_is_exact(edge, start):
    assert find_edge(lambda value: value >= edge, start, digits=None) == (edge, edge - 1 if edge else None)


@pytest.mark.parametrize(
    ("target", "load"),
    [("mean=5", 0.8), ("mean>=5", 0.8), ("tail(0.5)=0.0625", 0.0625), ("cdf(3)=0.9375", 0.5)],
)
def test_the_load_of_an_mm1_queue(target, load):
    quantity = "sojourn" if "mean" in target else "queue_length"
    assert psarena.find("server", "load", target, quantity=quantity, methods=[]).value == load


def test_the_servers_of_a_farm_with_random_routing():
    # Each is M/G/1, whose mean stay is 1 / (1 - 90 / servers).
    finding = psarena.find("farm", "servers", "mean=2.9", arrival_rate=90, sizes="gamma(scv=2)")
    assert finding.value == 138
    assert rows(finding, "neighbour")["at"].tolist() == [137]
    assert "servers = 138 or more" in finding.conclusion


@pytest.mark.parametrize("speed", ["cores", "cores(1)", "cores(c=7)"])
def test_cores_are_whole_however_the_speed_is_written(speed):
    def erlang_c_wait(cores):
        blocked = stats.poisson(10).pmf(cores) / stats.poisson(10).cdf(cores)
        return blocked / (1 - 10 / cores * (1 - blocked)) / (cores - 10)

    finding = psarena.find("server", "speed.c", "mean=1.01", arrival_rate=10, speed=speed, methods=[])
    assert finding.value == next(cores for cores in range(11, 30) if erlang_c_wait(cores) <= 0.01)


def test_a_simulation_brackets_the_true_edge_and_says_what_noise_leaves_open():
    finding = psarena.find("server", "load", "mean=2", sizes="gamma(scv=3)", reference="event-heap", precision=0.03)
    misses = rows(finding, "neighbour").iloc[-1]
    assert misses["meets"] == "no"
    assert finding.value <= 0.5 < misses["at"]
    # The halving ends within three times the precision of a value that noise leaves open.
    assert 1 / (1 - np.array([finding.value, misses["at"]])) == pytest.approx(2, rel=(3 + 2) * 0.03)
    assert "noise cannot separate" in finding.conclusion


def test_a_clear_decision_costs_far_less_than_the_precision(monkeypatch):
    from psarena.targets import gauges

    samples = []

    def counted(lineup, cell, refereed=gauges.refereed):
        result = refereed(lineup, cell)
        samples.append(result.outcome.samples)
        return result

    monkeypatch.setattr(gauges, "refereed", counted)
    keys = {
        "arrival_rate": 9.5,
        "sizes": "lognormal(scv=2)",
        "routing": "round-robin",
        "methods": [],
        "precision": 0.005,
    }
    finding = psarena.find("farm", "servers", "p99=36", **keys)
    plain = psarena.ask("farm", servers=finding.value, statistics=["p99"], **keys)
    assert sum(samples) < 3 * plain["samples"].item()


def test_each_formula_shows_what_it_would_have_bought():
    # With fixed sizes and one at a time it is M/D/1, whose mean is 2 at a load of 2/3. For M/M/1 that is at 1/2.
    finding = psarena.find("server", "load", "mean=2", sizes="deterministic", limit=1, precision=0.02)
    bought = rows(finding, "formula").set_index("method")
    assert finding.value == pytest.approx(2 / 3, abs=0.02)
    assert bought.loc["erlang-c", ["at", "meets"]].tolist() == [0.5, "yes"]


def test_a_statistic_that_is_not_monotone_has_two_edges_and_a_best():
    keys = {"arrival_rate": 0.7, "speed": "table(values=[1, 1.4, 1.6, 1.2, 0.9, 0.75])", "methods": []}
    finding = psarena.find("server", "limit", "mean=2", **keys)
    assert "not monotone" in finding.conclusion
    means = {
        limit: psarena.advise("server", limit=limit, statistics=["mean"], **keys | {"methods": ["tagged-chain"]})
        for limit in range(1, 8)
    }
    means = {limit: advice["value"].item() for limit, advice in means.items()}
    meeting = [limit for limit, mean in means.items() if mean <= 2]
    assert rows(finding, "answer")["at"].tolist() == [meeting[0], meeting[-1]]
    assert rows(finding, "best")["at"].item() == min(means, key=means.get)


def test_a_target_that_nothing_meets_shows_the_best():
    finding = psarena.find("server", "load", "mean=0.5", methods=[])
    assert math.isnan(finding.value)
    assert "no value meets it" in finding.conclusion
    assert rows(finding, "best")["value"].item() == pytest.approx(1, rel=0.02)


def test_a_loss_that_is_never_seen_meets_a_target():
    keys = {"arrival_rate": 30, "sizes": "deterministic", "speed": "cores(20)", "patience": 3, "routing": "round-robin"}
    finding = psarena.find("surge", "servers", "mean=0.02", quantity="lost", time=10, window=2, methods=[], **keys)
    assert finding.value == 2


def test_without_a_referee_nothing_is_confirmed():
    finding = psarena.find("server", "load", "p99=30", sizes="lognormal(scv=4)", limit=2, simulate=False)
    assert math.isnan(finding.value)
    assert "no value is confirmed" in finding.conclusion
    assert len(rows(finding, "formula")) > 1


@pytest.mark.parametrize(
    ("key", "target", "message"),
    [
        ("lod", "mean=2", 'did you mean "load"'),
        ("load", "mean", "as in p99=0.3"),
        ("load", "mean=3ms", "no unit"),
        ("load", "mean=-1", "above 0"),
        ("load", "tail(2)=5", "between 0 and 1"),
        ("arrival_rate", "p999=2", "percentile"),
    ],
)
def test_bad_input(key, target, message):
    with pytest.raises(InputError, match=message):
        psarena.find("server", key, target)


def test_the_command(cli):
    asked = ["ask", "server", "load=0.9", "--quantity", "lost", "--target", "mean=0.01", "--find", "room"]
    assert cli(*asked).stdout.startswith("For mean ≤ 0.01: room = 23 or more.")
    answer, neighbour, *_ = json.loads(cli(*asked, "--format", "json").stdout)
    assert (answer["at"], neighbour["at"]) == (23, 22)
    assert answer["value"] == pytest.approx(0.1 * 0.9**23 / (1 - 0.9**24))
    assert "--find" in cli(*asked[:-2]).stderr


@pytest.mark.parametrize("start", [{}, {"terminals": 1}, {"terminals": 300}])
def test_a_count_that_makes_things_worse_is_followed_up_from_1(start):
    # By Little's law the mean is terminals / throughput − think time, and the processor idles as in Erlang's B formula.
    def mean(terminals):
        idle = stats.poisson(100).pmf(terminals) / stats.poisson(100).cdf(terminals)
        return terminals / (1 - idle) - 100

    finding = psarena.find("closed", "terminals", "mean=5", think_rate=0.01, methods=["markov-reward"], **start)
    assert finding.value == max(terminals for terminals in range(1, 200) if mean(terminals) <= 5)


def test_a_target_that_everything_meets_has_no_answer_and_no_purchases():
    finding = psarena.find("server", "room", "mean=50", load=0.5)
    assert math.isnan(finding.value)
    assert "every value that was tried meets it" in finding.conclusion
    assert finding.table.empty


def test_a_value_that_noise_leaves_open_makes_no_second_edge(toy):
    @psarena.estimator("hazy")
    def hazy(model: psarena.Model, quantity: psarena.Quantity):
        estimate = psarena.Estimate(1 / model.a, se=0.0 if model.a < 6 else 5.0)
        return psarena.Prediction(statistics=lambda statistic: estimate)

    finding = psarena.find("toy", "a", "mean=0.4", reference="hazy", methods=[], plugins=[toy, hazy])
    assert "a = 2.5 or more" in finding.conclusion
