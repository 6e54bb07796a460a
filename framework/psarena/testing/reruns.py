"""The checks that compare a method's answers with another run: of itself, in another unit, or of a simulation."""

import math

from psarena.cells.outcome import Answer
from psarena.cells.referee_choice import is_exact_in
from psarena.core.method import Approximation, Estimator
from psarena.core.statistic import Statistic
from psarena.testing.comparisons import Comparisons, expect, noise_allowance
from psarena.testing.probe import MEAN, SUMMARY, UNIT, Probe, SimulatedProbe, probability

# How far apart two answers that should be the same may be, relatively.
_TOLERANCE = 1e-4
# A probability also gets the tolerance of one of this size, since a tiny one has few correct digits.
_SMALL_PROBABILITY = 0.01


def repeats(probe: Probe) -> Comparisons:
    """Check that the same seed gives the same answers, and that a simulation's change with the seed."""
    answers = probe.summary if probe.gives_a_summary else probe.answers
    again = probe.ask(list(answers))
    for statistic, first in answers.items():
        second = again[statistic]
        if first.status == "ok" or second.status == "ok":
            yield expect(
                first.value == second.value,
                f"{statistic.label} is {first.value!r}, then {second.value!r}, with one seed",
            )

    mean = probe.summary[MEAN]
    if isinstance(probe.method, Estimator) and mean.se > 0:
        reseeded = probe.ask(SUMMARY, seed=1)[MEAN]
        yield expect(
            reseeded.value != mean.value, "another seed gives the same mean: draw from the generator it is given"
        )


def unit(probe: Probe) -> Comparisons:
    """Check that with every time 7 times as long, a time is 7 times as long and a count is the same."""
    if probe.case.scaled is None:
        return
    factor = 1.0 if probe.case.cell.quantity.discrete else UNIT
    originals = _originals_by_scaled_statistic(probe, factor)
    if not originals:
        return

    for statistic, scaled in probe.ask(list(originals), cell=probe.case.scaled).items():
        if scaled.status == "failed":
            yield f"with times {UNIT:g} times as long, {statistic.label} fails: {scaled.reason}"
        if scaled.status != "ok":
            continue
        original_statistic = originals[statistic]
        original = probe.given[original_statistic]
        expected = _scaled_answer(original, statistic, factor)
        size = abs(expected.value)
        if statistic.is_probability:
            size += _SMALL_PROBABILITY
        allowed = noise_allowance(expected, scaled) + _TOLERANCE * size
        yield expect(
            abs(scaled.value - expected.value) <= allowed,
            f"{original_statistic.label} is {original.value:.6g}; with times {UNIT:g} times as long, "
            f"{statistic.label} should be {expected.value:.6g}, and is {scaled.value:.6g}",
        )


def _originals_by_scaled_statistic(probe: Probe, factor: float) -> dict[Statistic, Statistic]:
    """Return the statistics to ask in the other unit, each with the one that it corresponds to."""
    # A probability right at a quantile may sit on an atom, where rounding decides its side. No tail is asked at one.
    safe_points = {each.at for each in probe.statistics if each.kind == "tail"}
    originals = {}
    for statistic in probe.given:
        if not statistic.is_probability:
            originals[statistic] = statistic
        elif statistic.at in safe_points:
            originals[probability(statistic.kind, statistic.at * factor)] = statistic
    return originals


def _scaled_answer(answer: Answer, statistic: Statistic, factor: float) -> Answer:
    """Return what an answer should become when the quantity is multiplied by the factor."""
    if statistic.is_probability:
        return answer
    multiplier = factor**2 if statistic.kind == "variance" else factor
    return answer._replace(value=answer.value * multiplier, se=answer.se * multiplier)


def exact(probe: Probe, simulation: SimulatedProbe) -> Comparisons:
    """Check that a method that claims to be exact agrees with simulation."""
    claims_to_be_exact = isinstance(probe.method, Approximation) and is_exact_in(probe.method, probe.case.cell)
    if not claims_to_be_exact or not probe.given:
        return
    referee = simulation()
    if referee is None:
        return

    answers = probe.ask(list(referee.long_run))
    for statistic, reference in referee.long_run.items():
        answer = answers[statistic]
        if answer.status != "ok" or reference.status != "ok" or not math.isfinite(reference.se):
            continue
        allowed = noise_allowance(answer, reference) + _TOLERANCE * abs(reference.value)
        interval = f"{reference.value:.6g} ± {1.96 * reference.se:.2g}"
        yield expect(
            abs(answer.value - reference.value) <= allowed,
            f"{statistic.label} is {answer.value:.6g}, but {referee.method.name} gives {interval}",
        )
