"""`virtual-time` through `psarena.ask`, statistics included, beside plain C."""

import statistics
import subprocess
import sys

import pytest

import psarena

JOBS = 30_000_000
ROUNDS = 5
# Out of reach, so that each run uses its whole budget.
PRECISION = 1e-5


@pytest.mark.parametrize("load", [0.8, 0.95])
def test_jobs_a_second(benchmark, plain_ps, report, load):
    baseline = []

    def run_baseline():
        output = subprocess.run([plain_ps, str(load), str(JOBS)], capture_output=True, check=True).stdout
        baseline.append(float(output.split()[0]))

    def simulate(jobs=JOBS):
        return psarena.ask("open", load=load, methods=[], precision=PRECISION, max_samples=jobs)

    simulate(1000)  # Compiles.
    # The two take turns, so that a busy machine slows both.
    results = benchmark.pedantic(simulate, setup=run_baseline, rounds=ROUNDS)
    mean = results.sel(statistic="mean")
    assert abs(mean["reference"] - 1 / (1 - load)) < 4.5 * mean["reference_se"]
    ours, theirs = int(results["samples"]) / benchmark.stats["median"], statistics.median(baseline)
    benchmark.extra_info["ratio_to_plain_c"] = ours / theirs
    report(
        f"load {load}: {ours / 1e6:.1f} million jobs a second, plain C {theirs / 1e6:.1f}: {ours / theirs:.2f} times"
    )
    assert ours / theirs >= 0.8


def peak_memory(jobs):
    program = (
        "import psarena, resource;"
        f"results = psarena.ask('open', load=0.95, methods=[], precision={PRECISION}, max_samples={jobs});"
        f"assert results['samples'] > 0.95 * {jobs};"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    # Through a shell that forks, or the child would start from this process's peak.
    command = ["sh", "-c", '"$0" -c "$1"; exit $?', sys.executable, program]
    return int(subprocess.run(command, capture_output=True, check=True).stdout)


def test_peak_memory_does_not_grow_with_the_run(report):
    peak_memory(1000)  # Compiles, which takes more memory than any run.
    short, long = peak_memory(10**7), peak_memory(10**8)
    report(f"peak memory for 10^8 jobs over that for 10^7: {long / short:.3f} times ({long:,} and {short:,} kB)")
    assert long / short < 1.01
