"""Does the work of `psarena ask`. The formulas answer first, so that there is something to read during a simulation."""

import contextlib
import io
from dataclasses import replace

import xarray as xr

from psarena.cells.lineup import REFEREE
from psarena.cells.outcome import Answer, Outcome
from psarena.cli.closing import exit_if_failed, sound_alarms
from psarena.cli.options import FORMATS_FOR_PROGRAMS
from psarena.cli.streams import prints_to_stderr, say
from psarena.cli.waiting import Waiting, passing_text
from psarena.core.method import Estimator
from psarena.estimation.goal import Interim, Monitor
from psarena.registry.catalogue import Catalogue
from psarena.report.tables.answers import print_answers, print_formulas
from psarena.report.tables.findings import print_finding
from psarena.runner.plan import Plan, plan_study
from psarena.runner.run import Interrupted, execute
from psarena.scoring.datasets import cells_of
from psarena.study.study import Study
from psarena.targets.finding import finding_of
from psarena.targets.target import Target
from psarena.tracks.advice import advice_on
from psarena.workers.resources import Resources


def show_answers(study: Study, catalogue: Catalogue, workers: Resources, style: str, verbose: bool) -> None:
    """Print every answer in a study of one cell. After Ctrl-C the simulation's is its estimate so far."""
    try:
        with prints_to_stderr():
            plan = plan_study(study, None, catalogue)
            is_simulated = isinstance(plan.referee, Estimator)
            results = _formulas_first(plan, workers) if is_simulated else execute(plan, resources=workers)
            advice = None if plan.referee else advice_on(plan, results)
    except _CutShort as cut_short:
        print_answers(cut_short.results, style, verbose)
        raise
    print_answers(results, style, verbose, advice)
    cells = cells_of(results)
    for remark in cells.remarks:
        say(remark)
    sound_alarms(cells)
    exit_if_failed(results)


class _CutShort(Interrupted):
    """Ctrl-C stopped the simulation, and the results hold what it had by then."""


def _formulas_first(plan: Plan, workers: Resources) -> xr.Dataset:
    formulas = execute(replace(plan, referee=None, preferred=()), resources=workers)
    known = _outcomes(formulas)
    with contextlib.redirect_stdout(io.StringIO()) as heading:
        print_formulas(formulas)
    with passing_text(heading.getvalue()) as draw:
        waiting = Waiting(draw, plan.goal.precision)
        try:
            return execute(plan, resources=workers, known=lambda cell: dict(known), monitor=waiting.monitor)
        except Interrupted:
            known[REFEREE] = _rough_outcome(plan, waiting.latest)
    raise _CutShort(execute(plan, cache=False, known=lambda cell: known, monitor=Monitor()), finished=0)


def _outcomes(results: xr.Dataset) -> dict[int, Outcome]:
    """Return each method's outcome in the results of one cell."""
    outcomes = {}
    for step, seconds in enumerate(results["seconds"].values):
        columns = [results[name].values[step].tolist() for name in ("status", "reason", "value", "value_se")]
        outcomes[step] = Outcome([Answer(*fields) for fields in zip(*columns, strict=True)], seconds)
    return outcomes


def _rough_outcome(plan: Plan, latest: Interim) -> Outcome:
    answers = []
    for statistic in plan.goal.statistics:
        estimate = latest.estimates.get(statistic.label)
        if estimate:
            note = f"rough: the simulation was interrupted, and this is from its first {latest.samples:.2g} jobs"
            answers.append(Answer("ok", note, estimate.value, estimate.se))
        else:
            answers.append(Answer("declined", "the simulation was interrupted before it had an estimate"))
    return Outcome(answers, samples=latest.samples)


def show_finding(study: Study, key: str, written: str, catalogue: Catalogue, jobs: int | None, style: str) -> None:
    """Search for the value of the key that meets the target, and print it."""
    target = Target.parse(written)
    with prints_to_stderr(), passing_text() as draw:
        monitor = Monitor(show=lambda interim: draw(f"Searching, {interim.words}"))
        finding = finding_of(study, key, target, catalogue, monitor, jobs)
    print_finding(finding.conclusion, finding.table, finding.key, target.statistic.label, style)
    if style in FORMATS_FOR_PROGRAMS:
        say(finding.conclusion)
