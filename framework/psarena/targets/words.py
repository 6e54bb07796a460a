"""Says what a search found, in sentences."""

from collections.abc import Sequence

from psarena.core.edges import Edge, between
from psarena.targets.crossings import Crossing
from psarena.targets.gauges import Gauge
from psarena.targets.survey import is_monotone


def conclusion(referee: Gauge, found: Sequence[Crossing], best: float | None) -> str:
    """Return the answer first, and then any doubt about it."""
    key = referee.dial.key
    if found:
        sentences = [f"For {referee.target}: {_where_it_is_met(key, found)}."]
        sentences += [_doubt(referee, crossing) for crossing in found]
    elif best is None:
        return _why_nothing_decides(referee)
    else:
        sentences = [_with_no_crossing(referee, best)]
    label = referee.target.statistic.label
    if not is_monotone(referee):
        sentences.append(f"The {label} is not monotone in {key}.")
    if best is not None and (found or not referee.meets(best)):
        sentences.append(f"The best {label} that was seen is {referee.rough(best).value:.3g}, at {key} = {best:g}.")
    return " ".join(filter(None, sentences))


def _where_it_is_met(key: str, found: Sequence[Crossing]) -> str:
    if len(found) == 2 and found[0].more_is_better:
        low, high = (crossing.meets for crossing in found)
        return f"{key} = {low:g} alone" if low == high else f"{key} from {low:g} to {high:g}"
    sides = [f"{crossing.meets:g} or {'more' if crossing.more_is_better else 'less'}" for crossing in found]
    return f"{key} = {', and '.join(sides)}"


def _doubt(referee: Gauge, crossing: Crossing) -> str:
    meets, misses, _ = crossing
    if misses is None:
        return f"No value beyond {meets:g} was seen to miss it, but noise leaves them open."
    beyond = referee.rough(misses)
    if beyond.status in ("declined", "failed"):
        return f"At {misses:g} there is no answer, so the edge may lie further on: {beyond.reason}."
    if between(meets, misses, referee.dial.digits) in (meets, misses):
        return ""
    precision = referee.dial.plan.goal.precision
    return f"At {misses:g} it is missed. At a precision of {precision:g}, noise cannot separate the values between."


def _with_no_crossing(referee: Gauge, best: float) -> str:
    answered = [value for value, reading in referee.readings.items() if reading.answer.status == "ok"]
    tried = f"{referee.dial.key} from {min(answered):g} to {max(answered):g}"
    if referee.meets(best):
        return (
            f"For {referee.target}: every value that was tried meets it, with {tried}. Those are {len(answered)} "
            "values, and a bump between two of them would go unseen; to look closer at one, give it as a parameter."
        )
    if any(map(referee.may_meet, answered)):
        return f"For {referee.target}: no value surely meets it, with {tried}. The simulation leaves some of them open."
    return f"For {referee.target}: no value meets it, with {tried}."


def _why_nothing_decides(referee: Gauge) -> str:
    opening = f"For {referee.target}: no value is confirmed"
    if not referee.dial.plan.study.simulation.enabled:
        return f"{opening}, since no exact method answers and there is no simulation."
    reasons = [each.answer.reason for each in referee.readings.values() if each.answer.status != "invalid"]
    return f"{opening}, since {reasons[0] if reasons else 'no estimator applies'}."


def purchase_in_words(formula: Gauge, edge: Edge, referee: Gauge, found: Sequence[Crossing]) -> tuple[str, str]:
    """Return whether the value that a formula buys truly meets the target, and any caveat."""
    bought = edge.holds
    assert bought is not None
    caveat = ""
    if edge.fails is None:
        caveat = "by its figures any value meets the target"
    elif formula.rough(edge.fails).status == "declined":
        caveat = "it gives no answer beyond that"
    if not found:
        has_decided = any(reading.answer.status == "ok" for reading in referee.readings.values())
        return ("no" if has_decided and not any(map(referee.may_meet, referee.readings)) else ""), caveat

    nearest = min(found, key=lambda crossing: abs(crossing.meets - bought))
    towards_better = 1 if nearest.more_is_better else -1
    if towards_better * (bought - nearest.meets) >= 0:
        return "yes", caveat
    surely_misses = nearest.misses is not None and towards_better * (bought - nearest.misses) <= 0
    return ("no" if surely_misses else "cannot tell"), caveat
