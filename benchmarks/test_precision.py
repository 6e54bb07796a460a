"""What a precise answer costs, in CPU time on one core: for servers, large farms, surges and searches."""

import statistics
import subprocess
import time

import numpy as np
import pytest

import psarena
from psarena_plugins.simulators.many_paths.walker import Walker

BURSTY = {
    "load": 0.8,
    "speed": "cores(4)",
    "limit": 8,
    "sizes": "lognormal(scv=4)",
    "arrivals": "mmpp(rates=[1,3], durations=[40,10])",
}
SPIKE = {
    "arrival_rate": "steps(rates=[140, 260, 140], durations=[60, 120, 3600])",
    "sizes": "exponential(mean=0.02)",
    "speed": "cores(4)",
    "patience": 1,
}


def simulated(model, labels, fixed, quantity=None, grid=None, jobs=0, **simulation):
    """The results, and their CPU time."""
    keys = {"model": model, "quantity": quantity, "statistics": labels, "fixed": fixed, "grid": grid or {}}
    start = time.process_time()
    results = psarena.run(psarena.Study(**keys, methods=[], curves=False, simulation=simulation), jobs=jobs)
    return results, time.process_time() - start


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    simulated("server", ["p99"], BURSTY, max_samples=10**6)
    simulated("surge", ["mean"], SPIKE | {"time": 1}, max_samples=10**5)


@pytest.fixture(scope="module")
def c_seconds(plain_ps):
    """The time that plain C takes for 10⁸ jobs of M/M/1 at load 0.8."""
    output = subprocess.run([plain_ps, "0.8", "30000000"], capture_output=True, check=True).stdout
    return 1e8 / float(output.split()[-2])


def test_work_beyond_need(record):
    questions = [
        ("server", {"load": 0.8, "speed": "cores(4)", "limit": 8, "sizes": "lognormal(scv=2)"}),
        ("server", {"load": 0.7, "arrivals": "gamma(scv=3)", "limit": 2}),
        ("server", {"load": 0.85, "sizes": "gamma(scv=0.5)", "speed": "batching(base=0.7, per_job=0.3)"}),
        ("server", {"load": 0.7, "weights": [1, 4], "tagged_class": 0}),
        ("server", {"load": 1.1, "patience": "exponential(mean=20)", "sizes": "lognormal(scv=2)"}),
        ("farm", {"load": 0.8, "servers": 4, "routing": "least-jobs", "sizes": "gamma(scv=2)"}),
        ("farm", {"load": 0.8, "servers": 20, "routing": "choices(2)"}),
        ("farm", {"load": 0.7, "servers": 8, "routing": "round-robin", "sizes": "lognormal(scv=2)"}),
    ]
    wastes = []
    for seed in range(3):
        for model, fixed in questions:
            results, _ = simulated(model, ["mean", "p99"], fixed, seed=seed)
            reached = (1.96 * results["reference_se"] / results["reference"]).max().item()
            if results["samples"] > 4e5:  # It went past its first round.
                wastes.append((0.01 / reached) ** 2)
    figures = f"{min(wastes):.1f} to {max(wastes):.1f} in {len(wastes)} runs"
    record("Work beyond need, (precision asked / reached)², the median", figures, statistics.median(wastes), most=1.4)


def test_a_bursty_server(record, c_seconds):
    runs = [simulated("server", ["p99"], BURSTY, seed=seed) for seed in range(5)]
    assert all(results["reference"].item() == pytest.approx(64.6, rel=0.025) for results, _ in runs)
    seconds = statistics.mean(spent for _, spent in runs)
    what = "A bursty server, time to ±1% in p99 over plain C's for 10⁸ jobs"
    record(what, f"{seconds:.1f} and {c_seconds:.1f} s", seconds / c_seconds, most=1.75)

    def needed(results):
        return (results["samples"] * (1.96 * results["reference_se"] / results["reference"] / 0.01) ** 2).item()

    budget = {"max_samples": 4 * 10**7, "control_variates": False}
    with pytest.warns(UserWarning, match="out of reach"):
        plain = [simulated("server", ["p99"], BURSTY, seed=seed, precision=0.001, **budget)[0] for seed in range(2)]
    without = statistics.mean(map(needed, plain))
    controlled = statistics.mean(needed(results) for results, _ in runs)
    figures = f"{without / 1e6:.0f} and {controlled / 1e6:.0f} million"
    record("The same, jobs needed without control variates over with", figures, without / controlled, least=5)


@pytest.mark.parametrize(
    ("servers", "routing", "load", "label", "truth", "most"),
    [(10_000, "choices(2)", 0.8, "p99", 9.8, 1), (100_000, "least-jobs", 0.5, "mean", 1.0, 10)],
)
def test_a_large_farm(record, c_seconds, servers, routing, load, label, truth, most):
    results, seconds = simulated("farm", [label], {"servers": servers, "routing": routing, "load": load})
    assert results["converged"].item()
    assert results["reference"].item() == pytest.approx(truth, rel=0.02)
    what = f"A farm of {servers:,} with `{routing}` at load {load}, {label} to ±1%, over plain C's time for 10⁸ jobs"
    record(what, f"{seconds:.1f} and {c_seconds:.1f} s", seconds / c_seconds, most=most)


@pytest.mark.filterwarnings("ignore:precision")
def test_many_paths_beside_event_heap(record, monkeypatch):
    jobs = []
    walk = Walker.walk

    def counting(walker, paths):
        yield from walk(walker, paths)
        jobs.append(walker.jobs)

    monkeypatch.setattr(Walker, "walk", counting)
    station = {"arrival_rate": 3.2, "speed": "cores(4)", "limit": 8}
    budget = {"precision": 1e-5, "max_samples": 3 * 10**7}
    _, seconds = simulated("surge", ["mean", "p99"], station | {"time": 0, "window": 1000}, **budget)
    steady, steady_seconds = simulated("server", ["mean", "p99"], station, **budget)
    ours = sum(jobs) / seconds
    # It counts a fifth more for its warm-ups, of which a run as long as this needs only a thirtieth.
    theirs = steady["samples"].item() / 1.2 * (1 + 1 / 32) / steady_seconds
    figures = f"{ours / 1e6:.1f} and {theirs / 1e6:.1f} million"
    record("`many-paths` over `event-heap` on one server, jobs a second", figures, ours / theirs, least=0.7)


@pytest.mark.parametrize(("quantity", "window"), [("sojourn", 1), ("queue_length", 0), ("sojourn", 0)])
def test_a_curve_beside_its_last_point(record, quantity, window):
    fixed = {"arrival_rate": "steps(rates=[2.4, 6, 2.4], durations=[20, 20, 1000])", "speed": "cores(4)"}
    fixed |= {"sizes": "lognormal(scv=2)", "window": window}
    _, alone = simulated("surge", ["mean"], fixed | {"time": 50}, quantity)
    _, curve = simulated("surge", ["mean"], fixed, quantity, {"time": list(range(1, 51))})
    what = f"A curve of 50 times over its last point alone, `{quantity}` with a window of {window}"
    record(what, f"{curve:.1f} and {alone:.2f} s", curve / alone, most=5)


def test_a_spike_with_retries(record):
    start = time.perf_counter()
    fixed = SPIKE | {"retries": 2, "window": 10}
    results, _ = simulated("surge", ["mean"], fixed, "lost", {"time": list(range(0, 480, 10))}, jobs=None)
    seconds = time.perf_counter() - start
    # In the fluid, the sizes above a = 0.338 lose all three attempts, where 1.3 (1 + (2a − 1) exp(−a)) = 1.
    assert np.median(results["reference"].sel(time=slice(80, 160))) == pytest.approx(np.exp(-0.338), rel=0.03)
    what = "The share lost in each 10 s of eight minutes, in a spike with two retries, on two cores, over 30 s"
    record(what, f"{seconds:.1f} s", seconds / 30, most=1)


@pytest.mark.parametrize(
    ("model", "key", "target", "fixed"),
    [
        ("farm", "servers", "p99=0.3", {"arrival_rate": 1000, "routing": "round-robin"}),
        ("server", "arrival_rate", "p99=0.5", {}),
    ],
)
def test_a_search_beside_one_question(record, model, key, target, fixed):
    fixed = fixed | {"sizes": "lognormal(mean=0.02, scv=2)", "speed": "cores(4)"}
    psarena.advise(model, **fixed | {key: 10})  # Imports.
    start = time.process_time()
    finding = psarena.find(model, key, target, **fixed)
    searching = time.process_time() - start
    psarena.run(
        psarena.Study(model=model, fixed=fixed | {key: finding.value}, statistics=["p99"], curves=False), jobs=0
    )
    asking = time.process_time() - start - searching
    what = f"`--find {key}`, over one `ask` of p99 at the answer"
    record(what, f"{searching:.1f} and {asking:.1f} s", searching / asking, most=3)
