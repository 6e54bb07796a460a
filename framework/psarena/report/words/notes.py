"""What a leaderboard cannot show in its columns: the cells that it left out, and why methods tie."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from psarena.report.words.numbers import BESIDE_TYPICAL, counted, listed, miss, percent
from psarena.scoring.cells import ABSENT, Cells, Mask, spelled, worst_of
from psarena.scoring.ranking import Duel
from psarena.scoring.standings import Standing

_MOST_REASONS = 5
_MOST_TIES = 4
_MOST_PLACES = 6


def left_out(cells: Cells) -> list[str]:
    """Impossible cells, failures, why methods answered nothing, and references that fell short."""
    notes = mishaps(cells)
    for name, own, reasons, answered in zip(cells.methods, cells.status, cells.reason, cells.answered, strict=True):
        if (own == "declined").any() and not answered.any():
            commonest = Counter(reasons[own == "declined"].tolist()).most_common(2)
            notes.append(f"{name} answered nothing: {'; or '.join(reason for reason, _ in commonest)}")
    return notes + unscored(cells)


def mishaps(cells: Cells) -> list[str]:
    """Impossible cells and failures, which are told however little else is."""
    status = cells.reference_status
    invalid = (status == "invalid") & (np.cumsum(status == "invalid", axis=0) == 1)
    return _counted(cells.reference_reason, invalid, f"of {counted(len(cells), 'cell')} invalid") + failures(cells)


def silent(names: Sequence[str]) -> str:
    """The one line that the methods which answered nothing share."""
    return f"No answer from {listed(names, 'or')}." * bool(names)


def inherited(cells: Cells) -> list[str]:
    """A warning for each referee that was written for a simpler model."""
    pairs = cells.parameters.reindex(columns=["estimator", "estimator_caveat"]).dropna().drop_duplicates()
    return [f"The referee {name} {caveat}." for name, caveat in pairs.itertuples(index=False)]


def hidden_misses(cells: Cells, tolerance: float) -> list[str]:
    """A reference that is too rough to score can still show that an answer is far off."""
    misses = cells.surely_outside(tolerance) & ~cells.exact[:, None, None]
    return [
        f"{name} is clearly off in {counted(int(own.sum()), 'answer')} that the table leaves out, "
        f"at worst {extreme(cells, method, own)}."
        for method, (name, own) in enumerate(zip(cells.methods, misses, strict=True))
        if own.any()
    ]


def extreme(cells: Cells, method: int, among: Mask) -> str:
    """The worst of these answers, as in `12.0% too low (p99 at load = 0.9)`."""
    values, references = cells.value[method][among], cells.reference[among]
    worst = worst_of(values, references)
    at = statistic, cell = tuple(np.argwhere(among)[worst])
    text, error = (
        miss(values[worst], references[worst], BESIDE_TYPICAL),
        float(values[worst]) / float(references[worst]) - 1,
    )
    if text.endswith("%"):
        text = f"{percent(abs(error))} too {'high' if error > 0 else 'low'}"
    text = text.replace("wrong sign", "of the wrong sign")
    place = f" at {where}" if (where := cells.describe(cell)) else ""
    # The largest of many noisy errors is itself noise, up to about four standard errors.
    noise = ", which may be the simulation's noise" * bool(abs(error) < 2 * cells.noise[at])
    return f"{text} ({cells.statistics[statistic]}{place}{noise})"


def unscored(cells: Cells) -> list[str]:
    status, reasons, total = cells.reference_status, cells.reference_reason, _of_references(cells)
    notes = _counted(reasons, status == "declined", f"{total} missing")
    notes += _counted(
        np.where(reasons == "", "it is not computed yet", reasons), status == "pending", f"{total} missing"
    )
    notes += _counted(reasons, cells.scored & ~cells.converged, f"{total} not converged, and scored provisionally")
    left = (status == "ok") & ~cells.scored
    return notes + _counted(np.where(reasons == "", "it is zero", reasons), left, f"{total} not scored")


def failures(cells: Cells) -> list[str]:
    notes = []
    for name, status, reasons in zip(cells.methods, cells.status, cells.reason, strict=True):
        notes += _counted(reasons, status == "failed", f"answers of {name} failed")
    return notes + _counted(
        cells.reference_reason, cells.reference_status == "failed", f"{_of_references(cells)} failed"
    )


def _of_references(cells: Cells) -> str:
    return f"of {counted(int(np.count_nonzero(cells.reference_status != ABSENT)), 'reference')}"


def _counted(reasons: np.ndarray, where: Mask, what: str) -> list[str]:
    counts = Counter(reasons[where].tolist())
    notes = [f"{count:,} {what}: {reason}" for reason, count in counts.most_common(_MOST_REASONS)]
    if others := counts.total() - sum(count for _, count in counts.most_common(_MOST_REASONS)):
        notes.append(f"{others:,} {what} for other reasons, which the results hold")
    return notes


def ties(standings: Sequence[Standing]) -> list[str]:
    """A sentence for each set of methods whose places are not simply that one beats the other."""
    found: dict[tuple[str, tuple[str, ...]], list[tuple[Standing, Duel]]] = defaultdict(list)
    for standing in standings:
        for kind, members, duel in _undecided(standing):
            names = tuple(standing.cells.methods[index] for index in members)
            found[kind, names if kind == "excused" else tuple(sorted(names))].append((standing, duel))
    keys = sorted(found, key=lambda key: (key[0] != "noise", min(each.ranks[duel.leader] for each, duel in found[key])))
    notes = [_tie(*key, found[key]) for key in keys[:_MOST_TIES]]
    if more := len(keys) - len(notes):
        notes.append(f"And {counted(more, 'more tie')}: in CSV, JSON and Python, see tied_with and precision_needed.")
    return notes


def _undecided(standing: Standing) -> Iterator[tuple[str, list[int], Duel]]:
    """Methods that all give the same answers come as one set; the others in pairs."""
    same = {frozenset([duel.leader, duel.other]): duel for duel in standing.duels if duel.outcome == "identical"}
    left = dict(same)
    while left:
        pair, duel = next(iter(left.items()))
        members = list(pair)
        for index in range(len(standing.ranks)):
            members += [index] * all(frozenset([index, member]) in same for member in members)
        left = {pair: other for pair, other in left.items() if not pair <= set(members)}
        yield "identical", members, duel
    for duel in standing.duels:
        if duel.outcome in ("noise", "level"):
            yield duel.outcome, [duel.leader, duel.other], duel
        elif duel.outcome == "beats" and duel.simulating:
            yield "excused", [duel.leader, duel.other], duel


def _remedy(standing: Standing, duel: Duel) -> str:
    own = listed([standing.cells.methods[index] for index in duel.simulating])
    if not (standing.cells.noise > 0).any():
        return f"If the gap is real, a longer simulation of {own} would settle it."
    also = f", if the noise of {own} falls that far too" * bool(own)
    cost = f" (up to {float(f'{duel.effort:.0e}'):,.0f} times the simulation)" * (duel.effort >= 10)
    return f"If the gap is real, precision = {duel.precision:g} would settle it{cost}{also}."


def _tie(kind: str, names: tuple[str, ...], duels: list[tuple[Standing, Duel]]) -> str:
    places = [
        standing.statistic + "".join(f" at {key} = {spelled(value)}" for key, value in standing.group.items())
        for standing, _ in duels
    ]
    more = len(places) - _MOST_PLACES
    where = listed(places if more <= 1 else [*places[:_MOST_PLACES], f"{more:,} more"])
    if kind == "excused":
        return f"{names[1]} loses to {names[0]} ({where}) by its own noise: a longer run of it might win."
    if kind == "noise":
        why = f"noise could reverse their order. {_remedy(*min(duels, key=lambda pair: pair[1].precision))}"
    elif kind == "identical":
        why = "they give the same answers, so no precision would separate them."
    else:
        why = f"their {duels[0][0].measure} errors are equal."
    return f"{listed(names)} tie ({where}): {why}"
