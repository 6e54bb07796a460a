"""The checks that a method's answers are all those of one distribution."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from psarena.cells.outcome import Answer
from psarena.core.statistic import Statistic
from psarena.testing.comparisons import Comparisons, expect, noise_allowance
from psarena.testing.probe import Probe, Tabulation, just_below, probability

# How far off a single answer may be.
_ANSWER_TOLERANCE = 1e-4
# How far off a point of a whole curve may be, which is computed only for comparing and drawing.
_CURVE_TOLERANCE = 4e-3
# How far the mean, and the sd, may be from those of the cdf, as a share of the sd.
_MEAN_TOLERANCE = 0.02
_SD_TOLERANCE = 0.04
_ROUNDING = 1e-9


def no_nan(probe: Probe) -> Comparisons:
    """Check that no answer is NaN, and that nothing raises an exception other than `Declined`."""
    for statistic, answer in probe.answers.items():
        if answer.status == "failed":
            yield f"{statistic.label} fails: {answer.reason}"
        elif answer.status == "ok":
            se_is_valid = answer.se >= 0 or not answer.converged
            yield expect(se_is_valid, f"{statistic.label} has the standard error {answer.se}")

    table = probe.tabulation
    if table is None:
        return
    # A distribution may leave its far tails unknown.
    body = table.quantiles[(table.levels >= 0.01) & (table.levels <= 0.99)]
    yield expect(np.isfinite(body).all(), "some quantiles between p1 and p99 are not finite")
    in_body = (table.points >= body[0]) & (table.points <= body[-1])
    holes = table.points[in_body & np.isnan(table.cdf)]
    if holes.size:
        yield f"the cdf is NaN at {holes[0]:.6g}"


def cdf(probe: Probe) -> Comparisons:
    """Check that the cdf is monotone and within [0, 1], and that the tail is its complement."""
    # An answer with a caveat has owned up, as an asymptote does where it passes 1.
    given = {each: answer for each, answer in probe.given.items() if each.is_probability and not answer.reason}
    yield from _are_probabilities(given)
    yield from _are_monotone(given, "cdf", direction=1)
    yield from _are_monotone(given, "tail", direction=-1)
    if probe.tabulation is not None:
        yield from _curve_is_a_cdf(probe.tabulation)
        yield from _curve_matches_answers(probe.tabulation, given)


def _are_probabilities(given: dict[Statistic, Answer]) -> Comparisons:
    """Check that each answer is within [0, 1], and that a tail and the cdf at the same point add up to 1."""
    for statistic, answer in given.items():
        in_range = -_ROUNDING <= answer.value <= 1 + _ROUNDING
        yield expect(in_range, f"{statistic.label} is {answer.value:.6g}, outside [0, 1]")
        complement = given.get(Statistic("cdf", statistic.at))
        if statistic.kind == "tail" and complement:
            total = answer.value + complement.value
            allowed = _ANSWER_TOLERANCE + noise_allowance(answer, complement)
            yield expect(abs(total - 1) <= allowed, f"cdf and tail at {statistic.at:.6g} add up to {total:.6g}")


def _are_monotone(given: dict[Statistic, Answer], kind: str, direction: int) -> Comparisons:
    """Check that the answers of one kind rise with their point, or fall if `direction` is -1."""
    by_point = {statistic.at: answer for statistic, answer in given.items() if statistic.kind == kind}
    for left, right in itertools.pairwise(sorted(by_point)):
        before = by_point[left]
        after = by_point[right]
        progress = direction * (after.value - before.value)
        yield expect(
            progress >= -_ANSWER_TOLERANCE - noise_allowance(before, after),
            f"the {kind} goes from {before.value:.6g} at {left:.6g} to {after.value:.6g} at {right:.6g}",
        )


def _curve_is_a_cdf(table: Tabulation) -> Comparisons:
    known = ~np.isnan(table.cdf)
    points = table.points[known]
    values = table.cdf[known]
    outside = np.flatnonzero((values < -_ROUNDING) | (values > 1 + _ROUNDING))
    if outside.size:
        first = outside[0]
        yield f"the cdf is {values[first]:.6g} at {points[first]:.6g}, outside [0, 1]"
    falls = np.maximum.accumulate(values) - values
    if (falls > _CURVE_TOLERANCE).any():
        yield f"the cdf falls by {falls.max():.3g} before {points[falls.argmax()]:.6g}"
    else:
        yield None


def _curve_matches_answers(table: Tabulation, given: dict[Statistic, Answer]) -> Comparisons:
    for statistic, answer in given.items():
        if statistic.kind != "cdf":
            continue
        on_curve = table.cdf_at(statistic.at)
        if abs(on_curve - answer.value) > _CURVE_TOLERANCE + noise_allowance(answer):
            yield f"{statistic.label} is {answer.value:.6g}, but its whole distribution gives {on_curve:.6g}"


def quantiles(probe: Probe) -> Comparisons:
    """Check that the quantiles increase, and that they invert the cdf."""
    given = {each: answer for each, answer in probe.given.items() if each.kind == "quantile"}
    yield from _quantiles_increase(given)
    for statistic, answer in given.items():
        yield from _answer_inverts_cdf(probe, statistic.at, answer.value)

    table = probe.tabulation
    if table is None:
        return
    for level, quantile in zip(table.levels, table.quantiles, strict=True):
        if math.isfinite(quantile):
            cdf_before = table.cdf_at(float(just_below(quantile)))
            yield _cdf_crosses(level, quantile, cdf_before, table.cdf_at(quantile), _CURVE_TOLERANCE)


def _quantiles_increase(given: dict[Statistic, Answer]) -> Comparisons:
    for lower, upper in itertools.pairwise(given):
        low = given[lower]
        high = given[upper]
        yield expect(
            low.value <= high.value + noise_allowance(low, high) + _ROUNDING * abs(high.value),
            f"{lower.label} is {low.value:.6g}, above {upper.label}, which is {high.value:.6g}",
        )


def _answer_inverts_cdf(probe: Probe, level: float, quantile: float) -> Comparisons:
    """Compare a quantile with the method's own answer for the cdf there, if it has one."""
    if quantile < 0:  # A statistic has no negative point.
        return
    cdf_at = probe.given.get(probability("cdf", quantile))
    if cdf_at is None:
        return
    tolerance = _CURVE_TOLERANCE if cdf_at.reason else _ANSWER_TOLERANCE
    allowed = tolerance + noise_allowance(cdf_at)
    # A cdf that is above the level is right if it has jumped there, at an atom.
    overshoots = cdf_at.value > level + allowed
    cdf_before = _least_cdf_before(probe, quantile) if overshoots else 0.0
    yield _cdf_crosses(level, quantile, cdf_before, cdf_at.value, allowed)


def _cdf_crosses(level: float, quantile: float, cdf_before: float, cdf_at: float, allowed: float) -> str | None:
    """Check that the cdf reaches the level at the quantile, and not before. A cdf that is NaN passes."""
    if cdf_before > level + allowed or cdf_at < level - allowed:
        wrong_value = cdf_at if cdf_at < level else cdf_before
        return f"p{100 * level:g} is {quantile:.6g}, where the cdf is {wrong_value:.6g}"
    return None


def _least_cdf_before(probe: Probe, point: float) -> float:
    """Return the least that the cdf can be just below a point, by the method's answer. NaN if it does not say."""
    if point == 0:
        return 0.0
    statistic = probability("cdf", float(just_below(point)))
    answer = probe.ask([statistic])[statistic]
    if answer.status != "ok":
        return math.nan
    tolerance = _CURVE_TOLERANCE if answer.reason else 0.0
    return answer.value - tolerance - noise_allowance(answer)


def moments(probe: Probe) -> Comparisons:
    """Check that the mean and the standard deviation are those of the cdf, and that the variance is the sd squared."""
    mean = probe.given.get(Statistic("mean"))
    sd = probe.given.get(Statistic("sd"))
    variance = probe.given.get(Statistic("variance"))
    if sd and variance:
        agree = math.isclose(sd.value**2, variance.value, rel_tol=_ANSWER_TOLERANCE, abs_tol=noise_allowance(variance))
        yield expect(sd.value >= 0 and agree, f"the sd is {sd.value:.6g} and the variance {variance.value:.6g}")

    table = probe.tabulation
    if table is None or np.isnan(table.cdf).all():
        return
    of_cdf = _moments_of_cdf(table, clipped=1e-5)
    of_less_tail = _moments_of_cdf(table, clipped=1e-4)
    # What lies past the last level is taken to be at most ten times what the last factor of ten in the tail added.
    mean_in_tail = 10 * abs(of_cdf.mean - of_less_tail.mean)
    sd_in_tail = 10 * abs(of_cdf.sd - of_less_tail.sd)
    rounding = 1e-6 * abs(of_cdf.mean)
    if mean:
        allowed = _MEAN_TOLERANCE * of_cdf.sd + mean_in_tail + noise_allowance(mean) + rounding
        agree = abs(mean.value - of_cdf.mean) <= allowed
        yield expect(agree, f"the mean is {mean.value:.6g}, but that of the cdf is {of_cdf.mean:.4g}")
    if sd:
        allowed = _SD_TOLERANCE * of_cdf.sd + noise_allowance(sd) + rounding
        agree = -allowed <= sd.value - of_cdf.sd <= allowed + sd_in_tail
        yield expect(agree, f"the sd is {sd.value:.6g}, but that of the cdf is {of_cdf.sd:.4g}")


class _Moments(NamedTuple):
    mean: float
    sd: float


def _moments_of_cdf(table: Tabulation, clipped: float) -> _Moments:
    """Integrate the cdf, with the mass `clipped` of each tail moved in to its quantile."""
    # The factor keeps rounding from leaving out the levels at the very ends.
    is_kept = np.abs(table.levels - 0.5) <= 0.5 - 0.99 * clipped
    kept_quantiles = table.quantiles[is_kept & np.isfinite(table.quantiles)]
    low = kept_quantiles.min(initial=np.inf)
    high = kept_quantiles.max(initial=-np.inf)
    inside = ~np.isnan(table.cdf) & (table.points >= low) & (table.points <= high)
    if not inside.any():
        return _Moments(math.nan, math.nan)

    # The mass between two points is put at their midpoint, and that beyond either end at the end.
    points = table.points[inside]
    midpoints = (points[1:] + points[:-1]) / 2
    places = np.concatenate([points[:1], midpoints, points[-1:]])
    masses = np.diff(np.concatenate([[0], table.cdf[inside], [1]]))
    mean = float(masses @ places)
    variance = masses @ (places - mean) ** 2
    return _Moments(mean, math.sqrt(max(variance, 0)))
