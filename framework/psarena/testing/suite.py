"""Runs the checks on a method, over the sample cases of the models that it applies to."""

import functools
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, cast

from psarena.cells.cell import Cell, build_cell
from psarena.cells.variants import only
from psarena.core.errors import InputError, describe, unknown_name
from psarena.core.method import Approximation, Estimator, Method
from psarena.core.model import Question
from psarena.registry.catalogue import Catalogue
from psarena.study.grid import flattened
from psarena.study.notation import label
from psarena.testing import behaviour, laws
from psarena.testing.probe import UNIT, Case, Probe
from psarena.workers.cores import one_thread

CHECKS: dict[str, Callable[..., laws.Findings]] = {
    "no-nan": laws.no_nan,
    "cdf": laws.cdf,
    "quantiles": laws.quantiles,
    "moments": laws.moments,
    "repeats": behaviour.repeats,
    "unit": behaviour.unit,
    "exact": behaviour.exact,
}


@dataclass(frozen=True)
class Result:
    """`cases` is how many the check could be made in. `detail` is the first failure, or why it was skipped."""

    method: str
    check: str
    outcome: Literal["passed", "failed", "skipped"]
    cases: int
    detail: str = ""


class Suite:
    def __init__(self, catalogue: Catalogue, extra: Iterable[Mapping[str, Any]] = ()) -> None:
        self._catalogue = catalogue
        self.methods: dict[str, Approximation | Estimator] = {**catalogue.approximations, **catalogue.estimators}
        self._cases = functools.cache(self._sample_cases)
        self._simulation = functools.cache(self._simulated)
        self._extra: list[tuple[Question, dict[str, Any]]] = []
        for case in extra:
            if not isinstance(case, Mapping) or "model" not in case:
                raise InputError('give each case as a dictionary with its model, as in {"model": "open", "load": 0.5}')
            settings = flattened(case)
            self._extra.append((catalogue.question(settings.pop("model"), settings.pop("quantity", None)), settings))

    def method(self, given: str | Method) -> Approximation | Estimator:
        return only(cast(str | Approximation | Estimator, given), self.methods)

    def run(self, method: Approximation | Estimator, checks: Sequence[str] = tuple(CHECKS)) -> list[Result]:
        for name in set(checks) - set(CHECKS):
            raise unknown_name("check", name, CHECKS)
        questions = [each for each in self._catalogue.quantities.values() if method.applies(each.model, each.quantity)]
        with one_thread():
            probes = [Probe(method, case, self._catalogue) for question in questions for case in self._cases(question)]
            if not any(answer.status != "declined" for probe in probes for answer in probe.answers.values()):
                return [Result(method.name, "answers", "failed", 0, _nothing_to_check(questions, probes))]
            return [self._result(name, method, probes) for name in checks]

    def _result(self, name: str, method: Method, probes: list[Probe]) -> Result:
        made = [(probe, findings) for probe in probes if (findings := list(self._findings(name, probe)))]
        wrong = [(probe, finding) for probe, findings in made if (finding := next(filter(None, findings), None))]
        if wrong:
            more = f" (and in {len(wrong) - 1} more of {len(made)} cases)" * (len(wrong) > 1)
            return Result(method.name, name, "failed", len(made), f"{wrong[0][1]}, at: {wrong[0][0].case.label}{more}")
        if made:
            return Result(method.name, name, "passed", len(made))
        claims = getattr(method, "exact", False)
        reasons = {
            "exact": "no simulation gives an interval to compare with" if claims else "it does not claim to be exact",
            "unit": "it answers no sample case that has a unit of time",
        }
        return Result(method.name, name, "skipped", 0, reasons.get(name, "it gives no answers of this kind"))

    def _findings(self, name: str, probe: Probe) -> Iterator[str | None]:
        try:
            yield from CHECKS[name](probe, *[lambda: self._simulation(probe.case)] * (name == "exact"))
        except Exception as error:
            yield f"its cdf or quantiles raise {describe(error)}"

    def _sample_cases(self, question: Question) -> list[Case]:
        usual, longer = (list(question.model.sample_cases(question.quantity, unit)) for unit in (1.0, UNIT))
        pairs = [(one, other if other != one else None) for one, other in zip(usual, longer, strict=True)]
        return [
            Case(self._label(question, one), _cell(question, one), _cell(question, other) if other else None)
            for one, other in [*pairs, *((settings, None) for own, settings in self._extra if own is question)]
        ]

    def _label(self, question: Question, settings: Mapping[str, Any]) -> str:
        """As the arguments of `psarena ask`."""
        default = self._catalogue.question(question.model.name, None) is question
        words = [question.model.name, *(f"{key}={label(value)}" for key, value in settings.items())]
        return shlex.join(words + ["--quantity", question.quantity.name] * (not default))

    def _simulated(self, case: Case) -> Probe | None:
        estimator = self._catalogue.referee(*case.cell.kind)
        return Probe(estimator, case, self._catalogue) if estimator and not estimator.caveat(*case.cell.kind) else None


def _cell(question: Question, settings: Mapping[str, Any]) -> Cell:
    try:
        return build_cell(settings, question, Path())
    except (InputError, KeyError) as error:
        raise InputError(f'a sample case of the model "{question.model.name}" is not valid: {error}') from None


def _nothing_to_check(questions: list[Question], probes: list[Probe]) -> str:
    if not questions:
        return "it applies to no installed model: install the plugin that offers its model"
    if not probes:
        return f'the model "{questions[0].model.name}" has no sample cases: give it the class method sample_cases'
    reason = next(iter(probes[0].answers.values())).reason
    return f"it declines every sample case ({reason}): add cases that it answers, with --study or cases="
