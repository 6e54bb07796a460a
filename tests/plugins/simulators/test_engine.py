"""The engine of `server` and `farm`, job by job, against a plain simulator that keeps every remaining size."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import psarena
from psarena_plugins.queues.deployment import Deployment
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.simulators.event_heap import engine

SPEEDS = {
    "2": lambda n: 2,
    "cores(3)": lambda n: min(n, 3),
    "cores(1.5)": lambda n: min(n, Fraction(3, 2)),
    "batching(base=0.75, per_job=0.25)": lambda n: Fraction(4 * n, 3 + n),
    "usl(contention=0.125, coherence=0.0625)": lambda n: Fraction(16 * n, 16 + 2 * (n - 1) + n * (n - 1)),
    "usl(contention=-0.25, coherence=0.0625)": lambda n: Fraction(16 * n, 16 - 4 * (n - 1) + n * (n - 1)),
    "batching(base=-0.25, per_job=0.75)": lambda n: Fraction(4 * n, 3 * n - 1),
    "table(values=[1, 3, 2])": lambda n: [1, 3, 2][min(n, 3) - 1],
}


def by_the_clock(jobs, routes, speed, limit, room, servers):
    """In exact arithmetic, if it is given fractions. Also gives the jobs on each server as each arrival came."""
    queues, stays, found, now, coming = [[] for _ in range(servers)], [math.nan] * len(jobs), [], 0, 0
    left = [job["size"] for job in jobs]
    while coming < len(jobs) or any(queues):
        rates, events = {}, [(jobs[coming]["time"], 2, coming)] if coming < len(jobs) else []
        for queue in queues:
            served = queue[:limit]
            rates |= {
                j: speed(len(served)) * jobs[j]["weight"] / sum(jobs[k]["weight"] for k in served) for j in served
            }
            events += [(jobs[j]["time"] + jobs[j]["patience"], 1, j) for j in queue]
        time, kind, job = min(events + [(now + left[j] / rate, 0, j) for j, rate in rates.items()])
        for j, rate in rates.items():
            left[j] -= rate * (time - now)
        now, queue = time, queues[routes[job]]
        if kind == 2:
            found.append([len(each) for each in queues])
            queue += [job] * (len(queue) < (room or math.inf))
            coming += 1
        else:
            queue.remove(job)
            stays[job] = math.nan if kind else float(now - jobs[job]["time"])
    return stays, found


def compare(jobs, speed, limit, room, servers, routing):
    columns = {key: np.array([float(job[key]) for job in jobs]) for key in jobs[0]}
    columns["gap"] = np.diff(columns.pop("time"), append=np.inf)
    station = Deployment(speed=speed, limit=limit, room=room, servers=servers, routing=routing)
    stays, routes = engine.replay(station, columns, np.random.default_rng(0))
    expected, found = by_the_clock(jobs, routes, SPEEDS[speed], limit, room, servers)
    assert stays == pytest.approx(expected, rel=1e-9, abs=1e-9, nan_ok=True)
    for index, (route, counts) in enumerate(zip(routes, found, strict=True)):
        assert route == index % servers or routing != "round-robin"
        compared = {"least-jobs": servers, "choices(2)": 2}.get(routing, 1)
        assert counts[route] <= sorted(counts)[servers - compared]


quarters = st.integers(0, 16).map(lambda count: Fraction(count, 4))
job = st.fixed_dictionaries(
    {
        "time": quarters.map(lambda gap: gap * (gap < 2) / 2),
        "size": quarters,
        "weight": st.sampled_from([Fraction(1), Fraction(1, 2), Fraction(1, 8)]),
        "patience": st.just(math.inf) | quarters,
    }
)
optional = st.none() | st.integers(1, 5)


@given(
    st.lists(job, min_size=1, max_size=25),
    st.sampled_from(list(SPEEDS)),
    optional,
    optional,
    st.sampled_from([(1, "random"), (3, "random"), (2, "round-robin"), (3, "least-jobs"), (5, "choices(2)")]),
)
def test_any_combination_with_many_ties(jobs, speed, limit, room, layout):
    time = 0
    for each in jobs:
        each["time"] = time = time + each["time"]
        each["weight"] = each["weight"] if speed == "2" else Fraction(1)
    compare(jobs, speed, limit, room, *layout)


@pytest.mark.parametrize(
    ("speed", "limit", "room", "servers", "routing"),
    [("2", None, None, 1, "random"), ("cores(3)", 40, 120, 1, "random"), ("cores(1.5)", 4, None, 2, "least-jobs")],
)
def test_long_queues_over_several_blocks(monkeypatch, speed, limit, room, servers, routing):
    monkeypatch.setattr(engine, "_BLOCK", 50)
    rng = np.random.default_rng(1)
    columns = rng.exponential([0.2, 1, 1, 150], (400, 4))
    columns[:, 0], columns[:, 2] = columns[:, 0].cumsum(), 1 + columns[:, 2] * (speed == "2")
    jobs = [dict(zip(["time", "size", "weight", "patience"], row, strict=True)) for row in columns.tolist()]
    compare(jobs, speed, limit, room, servers, routing)


def test_departures_match_ciw_for_cores_with_a_limit():
    ciw = pytest.importorskip("ciw")

    class InTurn(ciw.dists.Distribution):
        """Ciw's own `Sequential` holds an iterator, which Python can no longer copy."""

        def __init__(self, values):
            self.left = list(values)

        def sample(self, t=None, ind=None):
            return self.left.pop(0)

    rng = np.random.default_rng(2)
    gaps, sizes = rng.exponential(0.6, 2000), rng.lognormal(-0.5, 1, 2000)
    network = ciw.create_network(
        arrival_distributions=[InTurn([*gaps, math.inf])],
        service_distributions=[InTurn(sizes)],
        number_of_servers=[5],
        ps_thresholds=[2],
    )
    simulation = ciw.Simulation(network, node_class=ciw.PSNode)
    simulation.simulate_until_max_time(1e6)
    theirs = [record.exit_date for record in sorted(simulation.get_all_records(), key=lambda each: each.id_number)]
    ours = gaps.cumsum() + sojourn_times(gaps.cumsum(), sizes, speed="cores(2)", limit=5)
    assert ours == pytest.approx(theirs, abs=1e-8)


def test_the_public_replay_takes_the_keys_of_the_model():
    assert sojourn_times([1, 0, 0], [1, 5, 7], speed="cores(2)", limit=2) == pytest.approx([5, 5, 7])
    assert sojourn_times([0, 0, 0], [1, 4, 1], room=2, patience=3) == pytest.approx([2, np.nan, np.nan], nan_ok=True)
    assert sojourn_times([0, 0], [3, 3], weights=[3, 1]) == pytest.approx([4, 6])
    assert sojourn_times([0, 0], [3, 3], weights=[1, 3], classes=[1, 0]) == pytest.approx([4, 6])
    assert sojourn_times([0, 0], [3, 3], patience=[1, np.inf]) == pytest.approx([np.nan, 3.5], nan_ok=True)
    assert sojourn_times([0, 0, 0], [1, 2, 1], servers=2, routing="round-robin") == pytest.approx([2, 2, 2])
    assert sojourn_times([], [], limit=2).size == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weights": [1, 2, 3]}, "one for each job"),
        ({"weights": [1, 2], "speed": "cores(2)"}, "unequal weights need"),
        ({"weights": [1], "classes": [0, 1]}, r"classes\[1\] = 1"),
        ({"speed": "table(values=[1, 0])"}, "never finish"),
        ({"limit": 0}, "limit = 0"),
        ({"limit": 1, "algorithm": "remaining-list"}, "leave it out"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(psarena.InputError, match=message):
        sojourn_times([0, 0], [1, 1], **keys)
