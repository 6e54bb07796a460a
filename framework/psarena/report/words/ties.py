"""Explains why methods tie, and what would settle a tie."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from psarena.report.words.numbers import counted, listed, listed_briefly
from psarena.scoring.duels import Duel
from psarena.scoring.spelling import spelled
from psarena.scoring.standings import Standing

_MOST_TIES = 4
# The standings in which a tie occurs are named up to this many.
_MOST_PLACES = 6
# A remedy mentions its cost if the simulation would be this many times as long.
_NOTABLE_EFFORT = 10


class _Tie(NamedTuple):
    """Methods whose order is in doubt.

    The `kind` is the outcome of their duel, or `own noise` if the second lost to the first by its own noise.
    """

    kind: str
    names: tuple[str, ...]


class _Occurrence(NamedTuple):
    """A standing in which a tie occurs, and the duel that shows it."""

    standing: Standing
    duel: Duel


def ties(standings: Sequence[Standing]) -> list[str]:
    """Return a sentence for each set of methods whose places are not simply that one beats the other."""
    occurrences: dict[_Tie, list[_Occurrence]] = defaultdict(list)
    for standing in standings:
        for tie, duel in _ties_in(standing):
            occurrences[tie].append(_Occurrence(standing, duel))

    def importance(tie: _Tie) -> tuple[bool, float]:
        """Ties that more simulation would settle come first, and of those the ones nearest the top."""
        best_rank = min(standing.ranks[duel.leader] for standing, duel in occurrences[tie])
        return tie.kind != "noise", best_rank

    told = sorted(occurrences, key=importance)[:_MOST_TIES]
    notes = [_sentence(tie, occurrences[tie]) for tie in told]
    more = len(occurrences) - len(told)
    if more:
        notes.append(f"And {counted(more, 'more tie')}: in CSV, JSON and Python, see tied_with and precision_needed.")
    return notes


def _ties_in(standing: Standing) -> Iterator[tuple[_Tie, Duel]]:
    """Methods that all give the same answers come as one set, and the others in pairs."""
    names = standing.cells.methods
    for members, duel in _identical_sets(standing):
        yield _Tie("identical", tuple(sorted(names[member] for member in members))), duel
    for duel in standing.duels:
        pair = (names[duel.leader], names[duel.other])
        if duel.outcome in ("noise", "level"):
            yield _Tie(duel.outcome, tuple(sorted(pair))), duel
        elif duel.outcome == "beats" and duel.simulating:
            yield _Tie("own noise", pair), duel


def _identical_sets(standing: Standing) -> Iterator[tuple[set[int], Duel]]:
    """Yield sets of methods of which every two give the same answers, each with one of its duels."""
    identical = {frozenset([duel.leader, duel.other]): duel for duel in standing.duels if duel.outcome == "identical"}
    found: list[set[int]] = []
    for pair, duel in identical.items():
        if any(pair <= earlier for earlier in found):
            continue
        members = set(pair)
        for candidate in range(len(standing.cells.methods)):
            if all(frozenset([candidate, member]) in identical for member in members):
                members.add(candidate)
        found.append(members)
        yield members, duel


def _sentence(tie: _Tie, occurrences: list[_Occurrence]) -> str:
    where = listed_briefly([_place(each.standing) for each in occurrences], _MOST_PLACES)
    if tie.kind == "own noise":
        winner, loser = tie.names
        return f"{loser} loses to {winner} ({where}) by its own noise: a longer run of it might win."
    if tie.kind == "noise":
        hardest = min(occurrences, key=lambda each: each.duel.precision)
        why = f"noise could reverse their order. {_remedy(hardest.standing, hardest.duel)}"
    elif tie.kind == "identical":
        why = "they give the same answers, so no precision would separate them."
    else:
        why = f"their {occurrences[0].standing.measure} errors are equal."
    return f"{listed(tie.names)} tie ({where}): {why}"


def _place(standing: Standing) -> str:
    settings = [f" at {key} = {spelled(value)}" for key, value in standing.group.items()]
    return standing.statistic + "".join(settings)


def _remedy(standing: Standing, duel: Duel) -> str:
    simulating = listed([standing.cells.methods[method] for method in duel.simulating])
    references_are_noisy = (standing.cells.noise > 0).any()
    if not references_are_noisy:
        return f"If the gap is real, a longer simulation of {simulating} would settle it."
    text = f"If the gap is real, precision = {duel.precision:g} would settle it"
    if duel.effort >= _NOTABLE_EFFORT:
        to_one_digit = float(f"{duel.effort:.0e}")
        text += f" (up to {to_one_digit:,.0f} times the simulation)"
    if simulating:
        text += f", if the noise of {simulating} falls that far too"
    return f"{text}."
