"""The checks that a method's answers are those of one law.

Each yields None for a comparison that holds, and otherwise says what is wrong. One that yields nothing did not apply.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from psarena.cells.outcome import Answer
from psarena.core.statistic import Statistic
from psarena.testing.probe import Probe, Trace, just_below, probability

Findings = Iterator[str | None]

# How far off a single answer may be, and a point of a whole curve, which is computed only for comparing and drawing.
_ANSWER, _CURVE = 1e-4, 4e-3
_MEAN, _SD = 0.02, 0.04
SIGMAS = 5.0


def slack(*answers: Answer) -> float:
    """What their own noise allows."""
    return SIGMAS * math.hypot(*(math.inf if math.isnan(answer.se) else answer.se for answer in answers))


def no_nan(probe: Probe) -> Findings:
    """No answer is NaN, and nothing raises an exception other than Declined."""
    for statistic, answer in probe.answers.items():
        if answer.status == "failed":
            yield f"{statistic.label} fails: {answer.reason}"
        elif answer.status == "ok":
            yield (
                None
                if answer.se >= 0 or not answer.converged
                else f"{statistic.label} has the standard error {answer.se}"
            )
    if trace := probe.trace:
        # A law may leave its far tails unknown.
        body = trace.quantiles[(trace.levels >= 0.01) & (trace.levels <= 0.99)]
        yield None if np.isfinite(body).all() else "some quantiles between p1 and p99 are not finite"
        holes = np.isnan(trace.cdf) & (trace.points >= body[0]) & (trace.points <= body[-1])
        yield f"the cdf is NaN at {trace.points[holes][0]:.6g}" if holes.any() else None


def cdf(probe: Probe) -> Findings:
    """The cdf is monotone and within [0, 1], and the tail is its complement."""
    # An answer with a caveat has owned up, as an asymptote does where it passes 1.
    given = {each: answer for each, answer in probe.given.items() if each.is_probability and not answer.reason}
    for statistic, answer in given.items():
        yield None if -1e-9 <= answer.value <= 1 + 1e-9 else f"{statistic.label} is {answer.value:.6g}, outside [0, 1]"
        if statistic.kind == "tail" and (below := given.get(Statistic("cdf", statistic.at))):
            total = answer.value + below.value
            yield (
                None
                if abs(total - 1) <= _ANSWER + slack(answer, below)
                else f"cdf and tail at {statistic.at:.6g} add up to {total:.6g}"
            )
    for kind, sign in (("cdf", 1), ("tail", -1)):
        for first, second in itertools.pairwise(
            sorted((each for each in given if each.kind == kind), key=lambda each: each.at)
        ):
            a, b = given[first], given[second]
            holds = sign * (b.value - a.value) >= -_ANSWER - slack(a, b)
            yield (
                None
                if holds
                else f"the {kind} goes from {a.value:.6g} at {first.at:.6g} to {b.value:.6g} at {second.at:.6g}"
            )
    if trace := probe.trace:
        points, values = (part[~np.isnan(trace.cdf)] for part in (trace.points, trace.cdf))
        for at in np.flatnonzero((values < -1e-9) | (values > 1 + 1e-9))[:1]:
            yield f"the cdf is {values[at]:.6g} at {points[at]:.6g}, outside [0, 1]"
        falls = np.maximum.accumulate(values) - values
        yield (
            f"the cdf falls by {falls.max():.3g} before {points[falls.argmax()]:.6g}"
            if (falls > _CURVE).any()
            else None
        )
        for statistic, answer in given.items():
            drawn = float(trace.at(np.array(statistic.at))) if statistic.kind == "cdf" else math.nan
            if abs(drawn - answer.value) > _CURVE + slack(answer):
                yield f"{statistic.label} is {answer.value:.6g}, but its whole law gives {drawn:.6g}"


def quantiles(probe: Probe) -> Findings:
    """Quantiles invert the cdf."""

    def inverts(level: float, point: float, before: float, at: float, allowed: float) -> str | None:
        if before > level + allowed or at < level - allowed:
            return f"p{100 * level:g} is {point:.6g}, where the cdf is {at if at < level else before:.6g}"
        return None

    given = {each: answer for each, answer in probe.given.items() if each.kind == "quantile"}
    for (first, a), (second, b) in itertools.pairwise(given.items()):
        holds = a.value <= b.value + slack(a, b) + 1e-9 * abs(b.value)
        yield None if holds else f"{first.label} is {a.value:.6g}, above {second.label}, which is {b.value:.6g}"
    for statistic, answer in given.items():
        if answer.value >= 0 and (at := probe.given.get(probability("cdf", answer.value))):
            allowed = (_CURVE if at.reason else _ANSWER) + slack(at)
            before = _before(probe, answer.value) if at.value > statistic.at + allowed else 0.0
            yield inverts(statistic.at, answer.value, before, at.value, allowed)
    if trace := probe.trace:
        for level, point in zip(trace.levels, trace.quantiles, strict=True):
            if math.isfinite(point):
                short, reached = trace.at(np.array([just_below(point), point]))
                yield inverts(level, point, short, reached, _CURVE)


def _before(probe: Probe, point: float) -> float:
    """The cdf just below a point that may be an atom; NaN if the method does not say."""
    if not point:
        return 0.0
    below = probability("cdf", float(just_below(np.array(point))))
    answer = probe.ask([below])[0][below]
    return answer.value - _CURVE * bool(answer.reason) - slack(answer) * (answer.status == "ok")


def moments(probe: Probe) -> Findings:
    """The mean and the standard deviation are those of the cdf."""
    mean, sd, variance = (probe.given.get(Statistic(kind)) for kind in ("mean", "sd", "variance"))
    if sd and variance:
        holds = sd.value >= 0 and math.isclose(sd.value**2, variance.value, rel_tol=_ANSWER, abs_tol=slack(variance))
        yield None if holds else f"the sd is {sd.value:.6g} and the variance {variance.value:.6g}"
    if (trace := probe.trace) is None or np.isnan(trace.cdf).all():
        return
    (centre, spread), (nearer_centre, nearer_spread) = (_integrated(trace, beyond) for beyond in (1e-5, 1e-4))
    # What lies past the last level is taken to be at most ten times what the last factor of ten in the tail added.
    rounding = 1e-6 * abs(centre)
    if mean:
        allowed = _MEAN * spread + 10 * abs(centre - nearer_centre) + slack(mean) + rounding
        yield (
            None
            if abs(mean.value - centre) <= allowed
            else f"the mean is {mean.value:.6g}, but that of the cdf is {centre:.4g}"
        )
    if sd:
        allowed = _SD * spread + slack(sd) + rounding
        holds = -allowed <= sd.value - spread <= allowed + 10 * abs(spread - nearer_spread)
        yield None if holds else f"the sd is {sd.value:.6g}, but that of the cdf is {spread:.4g}"


def _integrated(trace: Trace, beyond: float) -> tuple[float, float]:
    """The mean and sd of the law, with this much of each tail moved in to its quantile."""
    kept = trace.quantiles[np.isfinite(trace.quantiles) & (np.abs(trace.levels - 0.5) <= 0.5 - 0.99 * beyond)]
    inside = (
        ~np.isnan(trace.cdf) & (trace.points >= kept.min(initial=np.inf)) & (trace.points <= kept.max(initial=-np.inf))
    )
    if not inside.any():
        return math.nan, math.nan
    points = trace.points[inside]
    masses = np.diff(np.concatenate([[0], trace.cdf[inside], [1]]))
    places = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])
    mean = float(masses @ places)
    return mean, math.sqrt(max(masses @ (places - mean) ** 2, 0))
