"""How often each estimator's 95% intervals cover the exact value, with the stopping rule in force.

It prints two Markdown tables. It exits with 1 if an ordinary case is outside 92 to 98%, or a hard case is below 90%,
by more than so few seeds can explain.
"""

import functools
import math
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import click
import numpy as np
from scipy import optimize

import psarena

# The coverage must be within these bounds over the full number of seeds. With fewer seeds they are widened.
FULL_SEEDS = 2000
LEAST = 0.92
MOST = 0.98
LEAST_IF_HARD = 0.9


@dataclass(frozen=True)
class Case:
    """Holds a question for an estimator, and the `truth`: the exact value of each statistic.

    `precision` is fine enough for most runs to take several rounds.
    """

    estimator: str
    question: str
    model: str
    fixed: dict[str, Any]
    truth: dict[str, float]
    precision: float
    quantity: str | None = None
    budget: dict[str, int] = field(default_factory=dict)


def exact(method: str, model: str, fixed: dict[str, Any], *statistics: str) -> dict[str, float]:
    """Return the statistics as an exact method gives them."""
    results = psarena.ask(model, methods=[method], statistics=statistics, simulate=False, **fixed)
    return dict(zip(statistics, results["value"].values[0], strict=True))


def ordinary_cases(load: float) -> Iterator[Case]:
    """Yield the everyday questions for each estimator, at this load."""

    def case(estimator: str, question: str, model: str, fixed: dict[str, Any], method: str, precision: float) -> Case:
        p90 = exact(method, model, fixed, "p90")["p90"]
        truth = exact(method, model, fixed, "mean", "sd", "p99", f"tail({p90:.3g})")
        return Case(estimator, question, model, fixed, truth, precision)

    queue = {"load": load}
    precision = 0.05 if load > 0.9 else 0.03
    yield case("virtual-time", "M/M/1", "open", queue, "spectral", precision)
    tagged = queue | {"sizes": "lognormal(scv=4)", "size": 2}
    yield case("virtual-time", "M/G/1, a job of size 2", "open", tagged, "eps-transform", precision)
    # It has no controls, so the same precision would take hours.
    yield case("remaining-list", "M/M/1", "open", queue, "spectral", 3 * precision if load > 0.9 else precision)
    terminals = {"terminals": 20, "think_rate": load / 20}
    yield case("work-time", "20 terminals", "closed", terminals, "markov-reward", 0.03)
    start = {"arrival_rate": load, "initial_jobs": 3, "size": 2}
    yield case("thinning", "from 3 jobs, a job of size 2", "transient", start, "markov-reward", 0.03)
    cores = queue | {"speed": "cores(4)", "limit": 8}
    yield case("event-heap", "four cores, a limit of 8", "server", cores, "tagged-chain", precision)
    pair = queue | {"servers": 2, "routing": "least-jobs"}
    yield case("event-heap", "two servers, least-jobs", "farm", pair, "tagged-chain", precision)
    if load < 0.9:
        bursts = {"load": 0.7, "speed": "cores(2)", "limit": 4, "arrivals": "mmpp(rates=[1,3], durations=[20,5])"}
        yield case("event-heap", "bursts, at a load of 0.7", "server", bursts, "tagged-chain", 0.02)
    spike = {"arrival_rate": f"steps(rates=[{2 * load}, 3, {2 * load}], durations=[5, 5, 1000])", "speed": "cores(2)"}
    yield case("many-paths", "a request in a spike", "surge", spike | {"time": 8}, "forward-chain", 0.03)
    window = spike | {"time": 9, "window": 4, "patience": "exponential(mean=10)"}
    yield case("many-paths", "a window, with timeouts", "surge", window, "forward-chain", 0.02)


def hard_cases() -> Iterator[Case]:
    """Yield cases whose budgets are so small that a run meets its rare input only a few times, and often never."""
    short = {"max_samples": 2_000_000}
    question = "An atom's edge: P(N = 0) is 0.9"
    idle = {"load": 0.1, "arrivals": "gamma(scv=2)"}
    yield Case("virtual-time", question, "open", idle, {"p90": 0}, 0.01, "queue_length", short)
    # Each job is served alone, so half of them stay for 1 and half for 2.
    alone = {"load": 0.3, "arrivals": "deterministic", "sizes": "empirical(values=[1,2])"}
    yield Case("virtual-time", "An atom's edge: half the jobs take 1", "open", alone, {"p50": 1}, 0.01, budget=short)

    gaps = np.array([1, 1e6])
    weights = np.array([1 - 1e-6, 1e-6])
    # GI/M/1 is solved by the root of z = E exp(−μ(1 − z) × gap).
    root = optimize.brentq(lambda z: z - weights @ np.exp((z - 1) * gaps / (0.3 * weights @ gaps)), 0, 0.99)
    pauses = {"load": 0.3, "arrivals": "empirical(values=[1,1e6],weights=[999999,1])"}
    truth = {"mean": 0.3 / (1 - root), "pmf(0)": 0.7}  # Those of GI/M/1.
    yield Case("virtual-time", "A rare gap: 1 in 10⁶ is 10⁶", "open", pauses, truth, 0.01, "queue_length", short)
    giants = {"load": 0.5, "sizes": "empirical(values=[1,3000],weights=[99999,1])"}
    truth = exact("eps-transform", "open", giants, "mean", "sd")
    yield Case("virtual-time", "A rare size: 1 in 10⁵ is 3,000", "open", giants, truth, 0.01, budget=short)

    heavy = {"load": 0.5, "sizes": "pareto(shape=1.5)"}
    truth = exact("eps-transform", "open", heavy, "p50", "p99", "tail(5)")
    yield Case("remaining-list", "Infinite variance: Pareto 1.5, from empty", "open", heavy, truth, 0.05)

    many = {"load": 0.8, "servers": 100, "sizes": "lognormal(scv=2)"}
    truth = exact("product-form", "farm", many | {"quantity": "queue_length"}, "mean", "sd")
    yield Case("event-heap", "A slow start: 100 servers, the queue", "farm", many, truth, 0.05, "queue_length")
    large = {"load": 0.7, "servers": 1000}
    truth = exact("spectral", "open", {"load": 0.7}, "mean", "p99")
    yield Case("event-heap", "Few long runs: 1,000 servers", "farm", large, truth, 0.02)


def far_cases() -> Iterator[Case]:
    """Yield tails near 1e-9 and quantiles at 1e-6. The small budget makes for small populations, the worst kind."""
    cases: list[tuple[str, str, dict[str, Any], str, float]] = [
        ("Far tail: M/M/1", "open", {"load": 0.5}, "spectral", 107),
        ("Far tail: a line at load 0.1", "server", {"load": 0.1, "limit": 1}, "tagged-chain", 23),
        ("Far tail: M/M/1 at load 0.8", "open", {"load": 0.8}, "spectral", 450),
        ("Far tail: a limit of 3, size 2", "server", {"load": 0.5, "limit": 3, "size": 2}, "tagged-chain", 40),
        ("Far tail: 16 cores, size 3", "server", {"load": 0.2, "speed": "cores(16)", "size": 3}, "tagged-chain", 3.1),
    ]
    for question, model, fixed, method, point in cases:
        truth = exact(method, model, fixed, f"tail({point})", "p99.9999")
        yield Case("splitting", question, model, fixed, truth, 0.1, budget={"max_samples": 4 * 10**6})


def costly_cases() -> Iterator[Case]:
    """Yield far tails that take up to half a minute for each seed. They are run only by `--only Costly`."""
    bursts = {"load": 0.3, "arrivals": "mmpp(rates=[1,10],durations=[200,2])"}
    cases: list[tuple[str, dict[str, Any], float]] = [
        ("Costly: rare bursts", bursts, 150),
        ("Costly: batches", {"load": 0.3, "arrivals": "batches(mean=4)"}, 200),
    ]
    for question, fixed, point in cases:
        truth = exact("tagged-chain", "server", fixed, f"tail({point})", "p99.99999")
        yield Case("splitting", question, "server", fixed, truth, 0.3, budget={"max_samples": 10**7})


def covered(case: Case, seed: int) -> np.ndarray:
    """Tell for each statistic whether one run's interval holds the truth, and whether there is an interval."""
    study = psarena.Study(
        model=case.model,
        quantity=case.quantity,
        fixed=case.fixed,
        statistics=list(case.truth),
        methods=[],
        curves=False,
        reference=case.estimator,
        simulation={"seed": seed, "precision": case.precision, **case.budget},
    )
    results = psarena.run(study, cache=False, jobs=0)
    errors = abs(results["reference"].values - list(case.truth.values()))
    half_widths = 1.96 * results["reference_se"].values
    return np.array([errors <= half_widths, ~np.isnan(half_widths)])


def shares(pool: Executor, case: Case, seeds: int) -> np.ndarray:
    """Return the shares of the runs whose interval holds the truth, and that give one, for each statistic."""
    by_seed = list(pool.map(functools.partial(covered, case), range(seeds), chunksize=1 + seeds // 200))
    return np.asarray(np.mean(by_seed, axis=0))


def row(*words: object) -> None:
    """Print a row of a Markdown table."""
    print(f"| {' | '.join(map(str, words))} |", flush=True)


@click.command(help=__doc__)
@click.option("--seeds", type=click.IntRange(1), default=FULL_SEEDS, show_default=True)
@click.option("--only", default="", help="Keep the cases whose estimator or question has this text.")
def main(seeds: int, only: str) -> None:
    """Print the two tables, and fail if some coverage is out of bounds."""
    allowance = 3.5 * math.sqrt(0.95 * 0.05) * max(seeds**-0.5 - FULL_SEEDS**-0.5, 0)
    with ProcessPoolExecutor() as pool:
        ordinary_are_good = _ordinary_table(pool, seeds, allowance, only)
        hard_are_good = _hard_table(pool, seeds, allowance, only)
    if not (ordinary_are_good and hard_are_good):
        sys.exit("Some intervals do not cover as often as they should.")


def _matching(cases: Iterable[Case], only: str) -> list[Case]:
    return [case for case in cases if only in case.estimator + case.question]


def _ordinary_table(pool: Executor, seeds: int, allowance: float, only: str) -> bool:
    """A run that gives no interval counts as a miss."""
    print("| Estimator | Question | Load | Precision | mean | sd | p99 | tail |\n|---|---|" + "---:|" * 6)
    found = []
    for load in (0.5, 0.95):
        for case in _matching(ordinary_cases(load), only):
            holding, _ = shares(pool, case, seeds)
            found.append(holding)
            percentages = [f"{share:.1%}" for share in holding]
            row(f"`{case.estimator}`", case.question, load, f"{case.precision:.0%}", *percentages)
    if not found:
        return True
    # With few seeds each share is rough, but the average of the cases is not.
    overall = float(np.mean(found))
    print(f"\nOver {seeds:,} seeds; {overall:.1%} in all.\n")
    each_is_good = LEAST - allowance <= np.min(found) and np.max(found) <= MOST + allowance
    return bool(each_is_good and LEAST <= overall <= MOST)


def _hard_table(pool: Executor, seeds: int, allowance: float, only: str) -> bool:
    """A run may withhold its interval here, so coverage is the share of those that were given."""
    print("| Hard case | Statistic | Runs with an interval | Of those, covering |\n|---|---|---:|---:|")
    good = True
    cases = [*hard_cases(), *far_cases()]
    if only.startswith("Costly"):
        cases = list(costly_cases())
    for case in _matching(cases, only):
        for statistic, holding, given in zip(case.truth, *shares(pool, case, seeds), strict=True):
            row(case.question, f"`{statistic}`", f"{given:.0%}", f"{holding / given:.1%}" if given else "")
            good &= bool(given and holding / given >= LEAST_IF_HARD - allowance)
    return good


if __name__ == "__main__":
    main()
