"""Draws the parts that the systems of several tracks share: numbers, sizes and arrivals.

Every draw comes from `rng.random()` alone, whose stream NumPy keeps the same between releases. So a seed gives the
same systems for as long as the track keeps its version.
"""

from collections.abc import Mapping

from numpy.random import Generator

from psarena_plugins.queues import as_law

SIZE_SCV = (0.1, 8.0)
PARETO_SHAPE = (0.8, 2.6)
PARETO_SPREAD = (10.0, 3000.0)
GAP_SCV = (0.1, 6.0)
# For `mmpp`: the variance of a long count over its mean, a burst's rate over the quiet one, and its share of time.
BURST_DISPERSION = (1.5, 25.0)
BURST_RATIO = (1.5, 10.0)
BURST_SHARE = (0.05, 0.5)

SIZE_FAMILIES = {
    "deterministic": 6,
    "uniform": 4,
    "exponential": 14,
    "gamma": 19,
    "lognormal": 22,
    "weibull": 11,
    "hyperexponential": 12,
    "bounded pareto": 12,
}
"""How many of 100 size laws are of each family."""

GAP_FAMILIES = {"gamma": 2, "lognormal": 1, "hyperexponential": 1}
# Some families cannot reach every scv.
_SCV_OF_FAMILY = {"uniform": (0.0, 0.333), "hyperexponential": (1.2, float("inf"))}


def rounded(value: float) -> float:
    """Round to three digits, so that a system reads as a person would type it."""
    return float(f"{value:.3g}")


def widened(ends: tuple[float, float]) -> tuple[float, float]:
    """Return the range of a number that is worked out from rounded ones, and so may pass its ends a little."""
    low, high = ends
    return 0.99 * low, 1.01 * high


def linear(rng: Generator, low: float, high: float) -> float:
    """Draw a number evenly between two ends."""
    return rounded(low + (high - low) * rng.random())


def scale(rng: Generator, low: float, high: float) -> float:
    """Draw a number evenly on a log axis."""
    return rounded(low * (high / low) ** rng.random())


def count(rng: Generator, low: int, high: int) -> int:
    """Draw a whole number evenly on a log axis, both ends included."""
    return int(low * ((high + 1) / low) ** rng.random())


def happens(rng: Generator, chance: float) -> bool:
    """Tell whether an event with this chance happens."""
    return rng.random() < chance


def one_of[Option](rng: Generator, odds: Mapping[Option, float]) -> Option:
    """Draw one of the options, each in proportion to its odds."""
    left = rng.random() * sum(odds.values())
    *earlier, last = odds
    for option in earlier:
        left -= odds[option]
        if left < 0:
            return option
    return last


def cores(rng: Generator, most: int) -> int:
    """Draw a number of cores. Half of the servers have one, since many formulas need a constant speed."""
    return count(rng, 2, most) if happens(rng, 0.5) else 1


def sizes(rng: Generator, mean: float = 1.0) -> str:
    """Draw a law of sizes with this mean."""
    family = one_of(rng, SIZE_FAMILIES)
    if family == "bounded pareto":
        family = "pareto"
        arguments = _bounded_pareto(rng)
    elif family in ("deterministic", "exponential"):
        arguments = []
    else:
        arguments = [f"scv={_scv(rng, family, SIZE_SCV):g}"]
    if mean != 1:
        arguments.append(f"mean={mean:g}")
    return f"{family}({', '.join(arguments)})" if arguments else family


def _bounded_pareto(rng: Generator) -> list[str]:
    while True:
        arguments = [f"shape={linear(rng, *PARETO_SHAPE):g}", f"spread={scale(rng, *PARETO_SPREAD):g}"]
        law = as_law(f"pareto({', '.join(arguments)})")
        if SIZE_SCV[0] <= law.scv <= SIZE_SCV[1]:
            return arguments


def _scv(rng: Generator, family: str, ends: tuple[float, float]) -> float:
    least, most = _SCV_OF_FAMILY.get(family, ends)
    return scale(rng, max(least, ends[0]), min(most, ends[1]))


def gaps(rng: Generator) -> str:
    """Draw a law of independent gaps that is not exponential."""
    family = one_of(rng, GAP_FAMILIES)
    return f"{family}(scv={_scv(rng, family, GAP_SCV):g})"


def arrivals(rng: Generator, rate: float) -> str:
    """Draw the arrivals of a server or a farm that has this mean rate."""
    kind = one_of(rng, {"poisson": 2, "renewal": 2, "mmpp": 1, "batches": 1})
    if kind == "poisson":
        return "exponential"
    if kind == "renewal":
        return gaps(rng)
    if kind == "batches":
        return f"batches(mean={scale(rng, 1.1, (GAP_SCV[1] + 1) / 2):g})"
    return _bursts(rng, rate)


def _bursts(rng: Generator, rate: float) -> str:
    """Two phases have the dispersion 1 + 2 × rate × variance × memory.

    The variance is that of the rate over its mean, and the memory is the mean time in which the phase is forgotten.
    """
    ratio = scale(rng, *BURST_RATIO)
    share = scale(rng, *BURST_SHARE)
    dispersion = scale(rng, *BURST_DISPERSION)
    variance = share * (1 - share) * ((ratio - 1) / (1 + share * (ratio - 1))) ** 2
    memory = (dispersion - 1) / (2 * rate * variance)
    quiet = rounded(memory / share)
    burst = rounded(memory / (1 - share))
    return f"mmpp(rates=[1, {ratio:g}], durations=[{quiet:g}, {burst:g}])"
