"""Calibrates on generated logs whose requests also spend time elsewhere, and predicts three times their traffic.

python scripts/delay_trials.py [--seed N] [--requests N] [--noise SHARE]
"""

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd

from psarena import Floats
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.traces import LogWarning, calibrate, per_job

# The mean work of a request, in seconds.
WORK = 0.02
# The load in the log, and the factor by which its traffic is raised for the prediction.
LOAD = 0.3
TRAFFIC = 3


def delays_of(law: str, mean: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw delays with this mean: exponential, lognormal or else constant."""
    if law == "exponential":
        return rng.exponential(mean, count)
    if law == "lognormal":
        return mean * rng.lognormal(-0.125, 0.5, count)
    return np.full(count, mean)


def trial(cores: int, ratio: float, law: str, count: int, noise: float, rng: np.random.Generator) -> dict[str, object]:
    """Try one log, with a delay of `ratio` times the work, and a size column that is right to within `noise`."""
    arrivals = np.cumsum(rng.exponential(WORK / (LOAD * cores), count))
    column = rng.lognormal(-0.35, 0.83, count)
    sizes = WORK * column * rng.lognormal(-(noise**2) / 2, noise, count)
    delays = delays_of(law, ratio * WORK, count, rng)
    speed = f"cores({cores})"
    log = pd.DataFrame({"start": arrivals, "bytes": column, "latency": sojourn_times(arrivals, sizes, speed=speed)})
    log["latency"] += delays
    with warnings.catch_warnings(action="ignore", category=LogWarning):
        server = calibrate(log)
        predicted = per_job(log, server=server, traffic=TRAFFIC)["sojourn"].to_numpy()
    true = sojourn_times(arrivals / TRAFFIC, sizes, speed=speed) + delays
    return {
        "cores": cores,
        "ratio": ratio,
        "law": law,
        "speed": server.speed,
        "found": server.speed == speed,
        "mean": predicted.mean() / true.mean() - 1,
        "p99": np.quantile(predicted, 0.99) / np.quantile(true, 0.99) - 1,
        "doubts": len(server.fit.doubts) if server.fit else 0,
    }


def main() -> None:
    """Print a row for each trial, and how many met the aims."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--requests", type=int, default=10_000)
    parser.add_argument("--noise", type=float, default=0.05)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    cases = itertools.product((1, 2, 3, 4), (0.5, 2, 5), ("constant", "exponential", "lognormal"))
    table = pd.DataFrame([trial(*case, options.requests, options.noise, rng) for case in cases])
    table["met"] = table["found"] & (table["mean"].abs() <= 0.1) & (table["p99"].abs() <= 0.2)
    print(table.round(3).to_string(index=False))
    found, met = table[["found", "met"]].sum()
    print(f"Of {len(table)} logs, the cores were found in {found}, and all three aims were met in {met}.")


if __name__ == "__main__":
    main()
