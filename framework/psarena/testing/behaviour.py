"""The checks that compare a method's answers with another run: of itself, in another unit, or of a simulation."""

import math
from collections.abc import Callable

from psarena.cells.outcome import Answer
from psarena.core.method import Approximation, Estimator
from psarena.core.statistic import Statistic
from psarena.testing.laws import Findings, slack
from psarena.testing.probe import SUMMARY, UNIT, Probe, probability

_SAME = 1e-4


def repeats(probe: Probe) -> Findings:
    """The same seed gives the same answers, and a simulation's change with the seed."""
    answers = probe.summary if any(answer.status == "ok" for answer in probe.summary.values()) else probe.answers
    again = probe.ask(list(answers))[0]
    for statistic, first in answers.items():
        if "ok" in (first.status, again[statistic].status):
            same = first.value == again[statistic].value
            yield (
                None
                if same
                else f"{statistic.label} is {first.value!r}, then {again[statistic].value!r}, with one seed"
            )
    if isinstance(probe.method, Estimator) and (mean := probe.summary[SUMMARY[0]]).se > 0:
        other = probe.ask(SUMMARY, seed=1)[0][SUMMARY[0]]
        yield (
            None
            if other.value != mean.value
            else "another seed gives the same mean: draw from the generator it is given"
        )


def unit(probe: Probe) -> Findings:
    """With every time 7 times as long, a time is 7 times as long and a count is the same."""
    if probe.case.scaled is None:
        return
    factor = 1.0 if probe.case.cell.quantity.discrete else UNIT
    # A probability right at a quantile may sit on an atom, where rounding decides its side.
    usual = {each.at for each in probe.statistics if each.kind == "tail"}
    asked = {
        probability(each.kind, each.at * factor) if each.is_probability else each: each
        for each in probe.given
        if not each.is_probability or each.at in usual
    }
    for statistic, scaled in probe.ask(list(asked), cell=probe.case.scaled)[0].items() if asked else ():
        original = probe.given[asked[statistic]]
        power = 1.0 if statistic.is_probability else factor ** (2 if statistic.kind == "variance" else 1)
        expected = Answer("ok", "", original.value * power, original.se * power)
        if scaled.status == "failed":
            yield f"with times {UNIT:g} times as long, {statistic.label} fails: {scaled.reason}"
        elif scaled.status == "ok":
            allowed = slack(expected, scaled) + _SAME * (abs(expected.value) + 0.01 * statistic.is_probability)
            yield (
                None
                if abs(scaled.value - expected.value) <= allowed
                else (
                    f"{asked[statistic].label} is {original.value:.6g}; with times {UNIT:g} times as long, "
                    f"{statistic.label} should be {expected.value:.6g}, and is {scaled.value:.6g}"
                )
            )


def exact(probe: Probe, simulation: Callable[[], Probe | None]) -> Findings:
    """A method that claims to be exact agrees with simulation."""
    if not (
        isinstance(probe.method, Approximation) and probe.method.is_exact_for(*probe.case.cell.kind) and probe.given
    ):
        return
    if (referee := simulation()) is None:
        return
    own = probe.ask(list(referee.careful))[0]
    for statistic, truth in referee.careful.items():
        answer = own[statistic]
        if answer.status == truth.status == "ok" and math.isfinite(truth.se):
            allowed = slack(answer, truth) + _SAME * abs(truth.value)
            yield (
                None if abs(answer.value - truth.value) <= allowed else _disagreement(statistic, answer, truth, referee)
            )


def _disagreement(statistic: Statistic, answer: Answer, truth: Answer, referee: Probe) -> str:
    simulated = f"{truth.value:.6g} ± {1.96 * truth.se:.2g}"
    return f"{statistic.label} is {answer.value:.6g}, but {referee.method.name} gives {simulated}"
