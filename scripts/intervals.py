"""How often each estimator's 95% intervals cover the exact value, with the stopping rule in force.

It prints a Markdown table, and exits with 1 if a share is outside 92 to 98% by more than so few seeds can explain.
"""

import functools
import math
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import click
import numpy as np

import psarena

FULL, LEAST, MOST = 2000, 0.92, 0.98


@dataclass(frozen=True)
class Case:
    """`precision` is fine enough for most runs to take several rounds."""

    estimator: str
    question: str
    load: float
    model: str
    fixed: dict[str, Any]
    exact: str
    precision: float


def cases() -> Iterator[Case]:
    for load, precision in ((0.5, 0.03), (0.95, 0.05)):
        queue = {"load": load}
        yield Case("virtual-time", "M/M/1", load, "open", queue, "spectral", precision)
        tagged = queue | {"sizes": "lognormal(scv=4)", "size": 2}
        yield Case("virtual-time", "M/G/1, a job of size 2", load, "open", tagged, "eps-transform", precision)
        # It has no controls, so the same precision would take hours.
        yield Case(
            "remaining-list", "M/M/1", load, "open", queue, "spectral", 3 * precision if load > 0.9 else precision
        )
        terminals = {"terminals": 20, "think_rate": load / 20}
        yield Case("work-time", "20 terminals", load, "closed", terminals, "markov-reward", 0.03)
        start = {"arrival_rate": load, "initial_jobs": 3, "size": 2}
        yield Case("thinning", "from 3 jobs, a job of size 2", load, "transient", start, "markov-reward", 0.03)


def exact_values(case: Case) -> dict[str, float]:
    """The tail is asked for near the 90th percentile."""

    def exact(*statistics: str) -> list[float]:
        results = psarena.ask(case.model, methods=[case.exact], statistics=statistics, simulate=False, **case.fixed)
        return list(results["value"].values[0])

    statistics = "mean", "sd", "p99", f"tail({exact('p90')[0]:.3g})"
    return dict(zip(statistics, exact(*statistics), strict=True))


def covered(case: Case, truth: dict[str, float], seed: int) -> np.ndarray:
    """A run that gives no interval counts as a miss."""
    study = psarena.Study(
        model=case.model,
        fixed=case.fixed,
        statistics=list(truth),
        methods=[],
        reference=case.estimator,
        simulation={"seed": seed, "precision": case.precision},
    )
    results = psarena.run(study, cache=False, jobs=0)
    return np.asarray(abs(results["reference"].values - list(truth.values())) <= 1.96 * results["reference_se"].values)


@click.command(help=__doc__)
@click.option("--seeds", type=click.IntRange(1), default=FULL, show_default=True)
def main(seeds: int) -> None:
    allowance = 3.5 * math.sqrt(0.95 * 0.05) * max(seeds**-0.5 - FULL**-0.5, 0)
    print("| Estimator | Question | Load | Precision | mean | sd | p99 | tail |\n|---|---|" + "---:|" * 6)
    shares = []
    with ProcessPoolExecutor() as pool:
        for case in cases():
            runs = pool.map(functools.partial(covered, case, exact_values(case)), range(seeds), chunksize=10)
            shares.append(np.mean(list(runs), axis=0))
            words = [f"`{case.estimator}`", case.question, str(case.load), f"{case.precision:.0%}"]
            print(f"| {' | '.join([*words, *(f'{share:.1%}' for share in shares[-1])])} |", flush=True)
    # With few seeds each share is rough, but the average of the cases is not.
    overall = float(np.mean(shares))
    print(f"\nOver {seeds:,} seeds; {overall:.1%} in all.")
    if np.min(shares) < LEAST - allowance or np.max(shares) > MOST + allowance or not LEAST <= overall <= MOST:
        sys.exit(f"Some intervals do not cover {LEAST:.0%} to {MOST:.0%} of the time.")


if __name__ == "__main__":
    main()
