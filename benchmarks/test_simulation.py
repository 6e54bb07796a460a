"""The simulators through `psarena.run` on one core, statistics included."""

import functools
import itertools
import statistics
import subprocess
import sys
from pathlib import Path

import pytest

import psarena
from psarena_plugins.queues import ClosedQueue, Sojourn, TransientQueue
from psarena_plugins.simulators.event_heap.engine import Engine
from psarena_plugins.simulators.thinning.estimator import thinning
from psarena_plugins.simulators.work_time.estimator import work_time

HERE = Path(__file__).parent
JOBS = 30_000_000
PEERS = {"Ciw": 50_000, "SimPy": 500_000, "LINE": 300_000}
# Out of reach, so that each run uses its whole budget.
PRECISION = 1e-5


def simulate(load, statistics=("mean", "sd", "p50", "p99"), **simulation):
    study = psarena.Study(model="open", fixed={"load": load}, statistics=statistics, methods=[], simulation=simulation)
    results = psarena.run(study, jobs=0, cache=False)
    mean = results.sel(statistic="mean")
    assert abs(mean["reference"] - 1 / (1 - load)) < 4.5 * mean["reference_se"]
    return results


def speed(command, load, jobs, stay=None):
    output = subprocess.run([*command, str(load), str(jobs)], capture_output=True, check=True).stdout
    rate, mean = map(float, output.splitlines()[-1].split())
    assert 0.5 < mean / (stay or 1 / (1 - load)) < 2  # It is the same queue. A peer's run is too short to say more.
    return rate


@pytest.mark.parametrize("load", [0.8, 0.95])
def test_jobs_a_second(benchmark, plain_ps, record, load):
    plain = []
    simulate(load, max_samples=10**6)  # Compiles.
    results = benchmark.pedantic(
        lambda: simulate(load, precision=PRECISION, max_samples=JOBS),
        setup=lambda: plain.append(speed([plain_ps], load, JOBS)),
        rounds=5,
    )
    ours, theirs = int(results["samples"]) / benchmark.stats["median"], statistics.median(plain)
    what = f"Jobs a second at load {load}"
    record(f"{what}, over plain C", f"{ours / 1e6:.1f} and {theirs / 1e6:.1f} million", ours / theirs)
    peers = {name: speed([sys.executable, HERE / "peers.py", name], load, jobs) for name, jobs in PEERS.items()}
    figures = ", ".join(f"{name} {round(rate, -3):,.0f}" for name, rate in peers.items())
    record(f"{what}, over the fastest peer", figures, ours / max(peers.values()), least=50)


def served(model, **fixed):
    """Jobs a second, warm-ups included, and the mean stay."""
    jobs, take = [], Engine.take

    def counting(engine, tape, until_seen=False):
        jobs.append(0 if until_seen else tape.size)
        return take(engine, tape, until_seen)

    simulation = {"precision": PRECISION, "max_samples": JOBS}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Engine, "take", counting)
        results = psarena.run(psarena.Study(model=model, fixed=fixed, methods=[], simulation=simulation), jobs=0)
    return sum(jobs) / float(results["reference_seconds"]), float(results["reference"].sel(statistic="mean"))


def test_a_server_with_cores_and_a_limit(plain_ps, record):
    rounds = [(speed([plain_ps], 0.8, JOBS), *served("server", load=0.8, speed="cores(4)", limit=8)) for _ in range(3)]
    plain, ours, stay = map(statistics.median, zip(*rounds, strict=True))
    assert stay == pytest.approx(1.745541, rel=0.005)  # That of M/M/4.
    what = "`server` with four cores and a limit of 8 at load 0.8, jobs a second"
    record(f"{what} over plain C", f"{ours / 1e6:.1f} and {plain / 1e6:.1f} million", ours / plain, least=0.7)
    ciw = speed([sys.executable, HERE / "peers.py", "Ciw-cores"], 0.8, PEERS["Ciw"], stay)
    record("The same over Ciw's `PSNode`", f"Ciw {round(ciw, -2):,.0f}", ours / ciw, least=300)


def test_a_large_farm(record):
    small, large = (served("farm", load=0.8, routing="least-jobs", servers=count)[0] for count in (10, 1000))
    what = "`farm` with `least-jobs`, jobs a second with 1,000 servers over 10"
    record(what, f"{large / 1e6:.1f} and {small / 1e6:.1f} million", large / small, least=0.333)


SINE = {"arrival_rate": "sine(mean=1.2, amplitude=0.2, frequency=0.2)", "initial_jobs": 10}


@pytest.mark.parametrize(
    ("estimator", "model", "size", "baseline"),
    [
        (work_time, ClosedQueue(terminals=20, think_rate=0.04), None, "plain_terminals"),
        (thinning, TransientQueue(**SINE), 4, "plain_thinning"),
    ],
    ids=["work-time", "thinning"],
)
def test_the_other_simulators(in_turns, in_c, record, estimator, model, size, baseline):
    fixed = {key: getattr(model, key) for key in model.model_fields_set} | {"size": size}
    simulation = {"precision": PRECISION, "max_samples": 2 * JOBS}
    study = psarena.Study(model=model.name, fixed=fixed, methods=[], simulation=simulation)
    results = psarena.run(study, jobs=0)
    runs = round(int(results["samples"]) / estimator(model, Sojourn(size=size)).cost)
    plain = functools.partial(subprocess.run, [in_c(baseline), str(runs)], capture_output=True, check=True)
    assert float(plain().stdout.split()[1]) == pytest.approx(results["reference"].sel(statistic="mean").item(), 0.005)
    ours, theirs = in_turns(lambda: psarena.run(study, jobs=0), plain, rounds=5)
    figures = f"{runs / ours / 1e6:.2f} and {runs / theirs / 1e6:.2f} million"
    record(f"`{estimator.name}`, stays a second over plain C", figures, theirs / ours, least=1)


def test_hard_questions_beside_easy_ones(record):
    def seconds(precision, **fixed):
        """The mean over five seeds, since where a run stops is random."""
        fixed |= {"arrivals": "hyperexponential(scv=4)", "sizes": "lognormal(scv=4)"}
        keys = {"model": "open", "fixed": fixed, "statistics": ["mean", "p99"], "methods": []}
        studies = (psarena.Study(**keys, simulation={"precision": precision, "seed": seed}) for seed in range(5))
        found = [psarena.run(study, jobs=0) for study in studies]
        assert all(results["converged"].all() for results in found)
        return statistics.mean(results["reference_seconds"].item() for results in found)

    tagged, plain = seconds(0.01, load=0.9, size=2), seconds(0.01, load=0.9)
    what = "Time to ±1% in H₂/lognormal at load 0.9, a job of size 2 over any job"
    record(what, f"{tagged:.1f} and {plain:.2f} s", tagged / plain)
    heavy, usual = seconds(0.02, load=0.99), seconds(0.02, load=0.9)
    record("Time to ±2% in that queue, load 0.99 over 0.9", f"{heavy:.1f} and {usual:.2f} s", heavy / usual, most=30)


@pytest.mark.parametrize(
    ("what", "model", "fixed", "point"),
    [
        ("M/M/1", "open", {}, 430),
        ("lognormal sizes", "open", {"sizes": "lognormal(scv=4)"}, 4790),
        ("bursty arrivals", "open", {"arrivals": "gamma(scv=2)"}, 630),
    ],
)
def test_a_far_tail(record, what, model, fixed, point):
    keys = {"model": model, "fixed": fixed | {"load": 0.8}, "statistics": [f"tail({point})"], "methods": []}
    results = psarena.run(psarena.Study(**keys, reference="splitting", simulation={"precision": 0.1}), jobs=0)
    assert results["converged"].item()
    assert results["reference"].item() == pytest.approx(1e-9, rel=0.3)
    seconds = results["reference_seconds"].item()
    record(f"A tail of 1e-9 to ±10% at load 0.8, {what}, over a minute", f"{seconds:.1f} s", seconds / 60, most=1)


def test_control_variates(in_turns, record):
    def to_precision(controlled):
        seeds = itertools.count()

        def run():
            settings = {"precision": 0.005, "max_samples": 10**10, "control_variates": controlled}
            assert simulate(0.95, ["mean", "p99"], seed=next(seeds), **settings)["converged"].all()

        return run

    simulate(0.95, max_samples=10**6)
    on, off = in_turns(to_precision(True), to_precision(False), rounds=1)
    what = "Time to ±0.5% in mean and p99 at load 0.95, without control variates over with"
    record(what, f"{off:.1f} and {on:.2f} s", off / on, least=8)


def peak_memory(question, jobs):
    program = (
        "import psarena, resource;"
        f"results = psarena.ask({question}, methods=[], precision={PRECISION}, max_samples={jobs});"
        f"assert results['samples'] > 0.9 * {jobs};"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    # Through a shell that forks, or the child would start from this process's peak.
    command = ["sh", "-c", '"$0" -c "$1"; exit $?', sys.executable, program]
    return int(subprocess.run(command, capture_output=True, check=True).stdout) / 1024


@pytest.mark.parametrize(
    ("what", "question"),
    [
        ("Peak memory", "'open', load=0.95"),
        ("Peak memory of `many-paths`", "'surge', arrival_rate=1.1, patience=20, retries=1, time=50, window=10"),
    ],
    ids=["open", "surge"],
)
def test_peak_memory_does_not_grow_with_the_run(record, what, question):
    peak_memory(question, 10**6)  # Compiles, which takes more memory than any run.
    short, long = peak_memory(question, 10**7), peak_memory(question, 10**8)
    record(f"{what}, 10⁸ jobs over 10⁷", f"{long:.0f} and {short:.0f} MB", long / short)
