"""Runs the checks on a method, over the sample cases of the models that it applies to."""

import functools
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, cast

from psarena.cells.cell import Cell, build_cell
from psarena.cells.referee_choice import own_estimator
from psarena.cells.variants import only
from psarena.core.errors import InputError, describe, unknown_name
from psarena.core.method import Approximation, Estimator, Method
from psarena.core.model import Question
from psarena.registry.catalogue import Catalogue
from psarena.study.grid import flattened
from psarena.study.notation import label
from psarena.testing import distribution, features, reruns
from psarena.testing.comparisons import Comparisons
from psarena.testing.probe import MEAN, UNIT, Case, Probe
from psarena.workers.cores import one_thread

CHECKS: dict[str, Callable[..., Comparisons]] = {
    "no-nan": distribution.no_nan,
    "cdf": distribution.cdf,
    "quantiles": distribution.quantiles,
    "moments": distribution.moments,
    "repeats": reruns.repeats,
    "unit": reruns.unit,
    "exact": reruns.exact,
    "features": features.features,
}
# These take a second argument, which gives a simulation of the same case.
_NEED_A_SIMULATION = ("exact", "features")


@dataclass(frozen=True)
class Result:
    """A result says how one method fared in one check.

    cases: how many the check could be made in.
    detail: the first failure, or why the check was skipped.
    """

    method: str
    check: str
    outcome: Literal["passed", "failed", "skipped"]
    cases: int
    detail: str = ""


class Suite:
    """A suite checks any number of methods, which share its cases and their simulations.

    extra: cases to try beside the models' own, each as the arguments of `psarena.ask`.
    """

    def __init__(self, catalogue: Catalogue, extra: Iterable[Mapping[str, Any]] = ()) -> None:
        self.methods = catalogue.methods()
        self._catalogue = catalogue
        self._extra = [_question_and_settings(case, catalogue) for case in extra]
        self._cases = functools.cache(self._build_cases)
        self._simulation = functools.cache(self._build_simulation)

    def method(self, given: str | Method) -> Approximation | Estimator:
        """Return the method that a name stands for, or check the parameters of one that is given itself."""
        return only(cast(str | Approximation | Estimator, given), self.methods)

    def run(self, method: Approximation | Estimator, checks: Sequence[str] = tuple(CHECKS)) -> list[Result]:
        """Return the result of each check. A method that declines every case gets a single failure instead."""
        for check in checks:
            if check not in CHECKS:
                raise unknown_name("check", check, CHECKS)
        questions = [each for each in self._catalogue.quantities.values() if method.applies(*each.kind)]
        with one_thread():
            cases = [case for question in questions for case in self._cases(question)]
            probes = [Probe(method, case, self._catalogue) for case in cases]
            if all(map(_declines_everything, probes)):
                return [Result(method.name, "answers", "failed", 0, _why_nothing_is_checked(questions, probes))]
            return [self._result(check, method, probes) for check in checks]

    def _result(self, check: str, method: Method, probes: list[Probe]) -> Result:
        checked = 0
        failures = []
        for probe in probes:
            comparisons = list(self._comparisons(check, probe))
            if comparisons:
                checked += 1
            faults = [each for each in comparisons if each]
            if faults:
                failures.append(f"{faults[0]}, at: {probe.case.label}")

        if failures:
            detail = failures[0]
            if len(failures) > 1:
                detail += f" (and in {len(failures) - 1} more of {checked} cases)"
            return Result(method.name, check, "failed", checked, detail)
        if checked:
            return Result(method.name, check, "passed", checked)
        return Result(method.name, check, "skipped", 0, _why_skipped(check, method))

    def _comparisons(self, check: str, probe: Probe) -> Comparisons:
        try:
            if check in _NEED_A_SIMULATION:
                yield from CHECKS[check](probe, lambda: self._simulation(probe.case))
            else:
                yield from CHECKS[check](probe)
        except Exception as error:  # What a single answer raises has become its status, so this is from the curve.
            yield f"its cdf or quantiles raise {describe(error)}"

    def _build_cases(self, question: Question) -> list[Case]:
        """Return the model's own sample cases for a question, and then the extra ones."""
        samples = list(question.model.sample_cases(question.quantity, 1.0))
        scaled_samples = list(question.model.sample_cases(question.quantity, UNIT))
        cases = []
        for settings, scaled in zip(samples, scaled_samples, strict=True):
            has_a_unit = scaled != settings
            cases.append(self._case(question, settings, scaled if has_a_unit else None))
        for its_question, settings in self._extra:
            if its_question is question:
                cases.append(self._case(question, settings, None))
        return cases

    def _case(self, question: Question, settings: Mapping[str, Any], scaled: Mapping[str, Any] | None) -> Case:
        cell = _cell(question, settings)
        scaled_cell = _cell(question, scaled) if scaled else None
        return Case(self._as_ask_arguments(question, settings), cell, scaled_cell)

    def _as_ask_arguments(self, question: Question, settings: Mapping[str, Any]) -> str:
        words = [question.model.name]
        words += [f"{key}={label(value)}" for key, value in settings.items()]
        default_question = self._catalogue.question(question.model.name, None)
        if question is not default_question:
            words += ["--quantity", question.quantity.name]
        return shlex.join(words)

    def _build_simulation(self, case: Case) -> Probe | None:
        estimator = own_estimator(self._catalogue, *case.cell.kind)
        return Probe(estimator, case, self._catalogue) if estimator else None


def _question_and_settings(case: Mapping[str, Any], catalogue: Catalogue) -> tuple[Question, dict[str, Any]]:
    if not isinstance(case, Mapping) or "model" not in case:
        raise InputError('give each case as a dictionary with its model, as in {"model": "open", "load": 0.5}')
    settings = flattened(case)
    model = settings.pop("model")
    quantity = settings.pop("quantity", None)
    return catalogue.question(model, quantity), settings


def _cell(question: Question, settings: Mapping[str, Any]) -> Cell:
    try:
        return build_cell(settings, question, Path())
    except (InputError, KeyError) as error:
        raise InputError(f'a sample case of the model "{question.model.name}" is not valid: {error}') from None


def _declines_everything(probe: Probe) -> bool:
    return all(answer.status == "declined" for answer in probe.answers.values())


def _why_skipped(check: str, method: Method) -> str:
    match check:
        case "exact" if isinstance(method, Approximation) and method.exact:
            return "no simulation gives an interval to compare with"
        case "exact":
            return "it does not claim to be exact"
        case "features":
            return "it does not list the features that it handles"
        case "unit":
            return "it answers no sample case that has a unit of time"
        case _:
            return "it gives no answers of this kind"


def _why_nothing_is_checked(questions: list[Question], probes: list[Probe]) -> str:
    if not questions:
        return "it applies to no installed model: install the plugin that offers its model"
    if not probes:
        return f'the model "{questions[0].model.name}" has no sample cases: give it the class method sample_cases'
    reason = probes[0].answers[MEAN].reason
    return f"it declines every sample case ({reason}): add cases that it answers, with --study or cases="
