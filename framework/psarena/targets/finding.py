"""`find`: the formulas say where to look, the referee decides, and then each formula says what it would have bought."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from psarena.cells.referee_choice import BEST, eligible
from psarena.core.method import Approximation
from psarena.estimation.goal import Monitor
from psarena.registry.catalogue import Catalogue
from psarena.registry.loading import Plugins, load_catalogue, using
from psarena.study.study import Study
from psarena.targets.crossings import Crossing, crossings, edge_near
from psarena.targets.dial import Dial, dial_of
from psarena.targets.gauges import Gauge
from psarena.targets.survey import best_value, is_flat, is_monotone, survey
from psarena.targets.target import Target
from psarena.targets.words import conclusion, purchase_in_words
from psarena.workers.cores import chosen_jobs, one_thread

COLUMNS = ["role", "method", "at", "value", "se", "meets", "reason"]


@dataclass(frozen=True, repr=False)
class Finding:
    """A finding is the `value` of the `key` at which a target is only just met, or NaN if there is no such value.

    conclusion: the same in sentences, with any doubt.
    table: the statistic's `value` and `se` `at` some values of the key, and whether that `meets` the target. A row's
        `role` is "answer", "neighbour", "best", or "formula" for what one formula alone would have bought.
    """

    key: str
    value: float
    conclusion: str
    table: pd.DataFrame

    def __repr__(self) -> str:
        return self.conclusion


def find(
    model: str,
    key: str,
    target: str,
    *,
    quantity: str | None = None,
    methods: Sequence[str | Approximation] | None = None,
    reference: str | None = None,
    simulate: bool = True,
    seed: int = 0,
    precision: float = 0.01,
    max_samples: float = 10**9,
    plugins: Plugins = (),
    **parameters: Any,
) -> Finding:
    """Find the value of one parameter, such as "servers" or "speed.c", at which a target such as "p99=0.3" is just met.

    An exact method decides where one answers, and elsewhere a simulation that runs only as long as the decision needs.
    The other arguments are those of `ask`. If the parameters include the key, the search starts at that value.
    """
    simulation = {"enabled": simulate, "seed": seed, "precision": precision, "max_samples": max_samples}
    study = Study(
        model=model, quantity=quantity, methods=methods, reference=reference, fixed=parameters, simulation=simulation
    )
    return finding_of(study, key, Target.parse(target), load_catalogue(plugins), Monitor(), jobs=None)


def finding_of(
    study: Study, key: str, target: Target, catalogue: Catalogue, monitor: Monitor, jobs: int | None
) -> Finding:
    """Do as `find` does, for a study of one cell. The work is done in this process, in up to `jobs` threads."""
    changes = {"statistics": [target.statistic.label], "reference": study.reference or BEST, "curves": False}
    dial = dial_of(study.model_copy(update=changes), key, catalogue)
    threads = max(chosen_jobs(jobs), 1)
    dial = replace(dial, plan=replace(dial.plan, monitor=replace(monitor, threads=lambda: threads)))
    with using(catalogue), one_thread():
        return _finding(dial, target)


def _finding(dial: Dial, target: Target) -> Finding:
    formulas = {method.name: Gauge(dial, target, method) for method in dial.plan.methods}
    referee = Gauge(dial, target, None)
    guess = None if _has_exact_answer(dial, formulas) else _first_guess(formulas)
    if dial.plan.referee:
        survey(referee, guess.meets if guess else dial.start)
    found = crossings(referee)
    best = None if len(found) == 1 and is_monotone(referee) else best_value(referee)
    is_always_met = not found and best is not None and referee.meets(best)

    rows = []
    for crossing in found:
        rows += _rows_around(referee, crossing)
    if best is not None and not is_always_met:
        rows.append(_row("best", referee, best))
    refereeing = {row["method"] for row in rows}
    around = found[0] if found else guess
    if around and not is_always_met:
        others = {name: gauge for name, gauge in formulas.items() if name not in refereeing}
        rows += filter(None, (_purchase(name, gauge, around, referee, found) for name, gauge in others.items()))

    at = found[0].meets if found else best
    cell = dial.cell(dial.start if at is None else at)
    sentences = [conclusion(referee, found, best), *cell.model.remarks(cell.quantity)]
    value = found[0].meets if found else math.nan
    return Finding(dial.key, value, " ".join(sentences), pd.DataFrame(rows, columns=COLUMNS))


def _has_exact_answer(dial: Dial, formulas: dict[str, Gauge]) -> bool:
    """Tell whether the referee is a formula at the start, and so needs no other to say where to look."""
    referees = eligible([*dial.plan.preferred, *filter(None, [dial.plan.referee])], dial.cell(dial.start))
    return any(formulas[each.name].rough(dial.start).status == "ok" for each in referees if each.name in formulas)


def _first_guess(formulas: dict[str, Gauge]) -> Crossing | None:
    """Return the first crossing of the first formula that answers at the start, and that the key has an effect on."""
    for gauge in formulas.values():
        if gauge.rough(gauge.dial.start).status == "ok":
            survey(gauge, gauge.dial.start)
            found = crossings(gauge)
            if found or not is_flat(gauge):
                return found[0] if found else None
    return None


def _rows_around(referee: Gauge, crossing: Crossing) -> list[dict[str, Any]]:
    """Return the answer, and then each value that was tried from there up to the first that misses."""
    if crossing.misses is None:
        return [_row("answer", referee, crossing.meets)]
    low, high = sorted([crossing.meets, crossing.misses])
    tried = sorted((value for value in referee.readings if low <= value <= high), reverse=crossing.more_is_better)
    return [_row("answer" if value == crossing.meets else "neighbour", referee, value) for value in tried]


def _row(role: str, referee: Gauge, at: float) -> dict[str, Any]:
    answer = referee.settled(at)
    meets = "yes" if referee.meets(at) else "no"
    if meets == "no" and (referee.may_meet(at) or answer.status in ("declined", "failed")):
        meets = "cannot tell"
    # A run that stops as soon as it can decide is not short of anything.
    reason = "" if answer.se >= 0 else answer.reason
    if answer.status == "invalid":  # The user did not give this value, and needs no advice on it.
        reason = reason.partition("; give")[0]
    return dict(
        zip(COLUMNS, [role, referee.readings[at].method, at, answer.value, answer.se, meets, reason], strict=True)
    )


def _purchase(
    name: str, gauge: Gauge, around: Crossing, referee: Gauge, found: Sequence[Crossing]
) -> dict[str, Any] | None:
    """Return the row of one formula, unless it gives no answer at the crossing."""
    answer = gauge.rough(around.meets)
    if answer.status == "failed":
        return {"role": "formula", "method": name, "meets": "", "reason": f"it failed: {answer.reason}"}
    if answer.status != "ok":
        return None
    edge = edge_near(gauge, around)
    if edge.holds is None:
        return {"role": "formula", "method": name, "meets": "", "reason": "by its figures no value meets the target"}
    meets, reason = purchase_in_words(gauge, edge, referee, found)
    claimed = gauge.rough(edge.holds)
    return dict(zip(COLUMNS, ["formula", name, edge.holds, claimed.value, claimed.se, meets, reason], strict=True))
