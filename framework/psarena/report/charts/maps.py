"""Draws maps over two dimensions: of each method's error, and of who wins where."""

import itertools
import math
import string
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from psarena.report.charts.group import ChartPanel, Entries, Group, LegendEntry
from psarena.report.charts.steps import Steps, is_scattered, steps_along, varying
from psarena.report.charts.style import SQUARE
from psarena.report.charts.subjects import methods_to_draw, statistic_in_words
from psarena.report.charts.tiles import Tile, Tiling
from psarena.report.words import numbers
from psarena.scoring.cells import Cells
from psarena.scoring.losses import is_within
from psarena.scoring.ranking import could_win
from psarena.scoring.standings import Standing

MOST_MAPPED = 4
"""The most dimensions that a report maps. It has maps for every two of them."""
# In all the maps of a page together, to keep it small.
_MOST_TILES = 50_000
# Along one side of a map. Steps are not pooled below the fewest, however large the page.
_FEWEST_STEPS = 10
_MOST_STEPS = 40
# A tile has room for the letters of this many methods that tie.
_MOST_LETTERS = 3

# From ColorBrewer's blue and red, which colour-blind readers can tell apart.
_TOO_LOW = ["#c6dbef", "#6baed6", "#2166ac"]
_TOO_HIGH = ["#fdd0b5", "#f0906a", "#b2182b"]
_NO_ANSWER = LegendEntry("no answer", "#b5b5b5")
_NOT_SCORED = LegendEntry("no reference", "#777777")
_TIE = LegendEntry("a tie", "#ececec")


def pairs(cells: Cells, only: Sequence[str] = ()) -> list[tuple[Steps, Steps]]:
    """Return the steps across and down for every two of the dimensions along which the errors change most.

    only: the dimensions to map instead.
    """
    methods = methods_to_draw(cells)
    if len(varying(cells)) < 2 or not methods:
        return []
    keys = only or _by_effect(cells, methods)[:MOST_MAPPED]
    # The overall standing counts as one more statistic, and the map of winners as one more method.
    map_count = math.comb(len(keys), 2) * (len(cells.statistics) + 1) * (len(methods) + 1)
    side = math.isqrt(_MOST_TILES // map_count)
    most = min(max(side, _FEWEST_STEPS), _MOST_STEPS)
    # Scattered cells are pooled until a tile has about three.
    most_if_scattered = min(most, math.isqrt(len(cells) // 3))
    dimensions = [steps_along(cells, key, most_if_scattered if is_scattered(cells, key) else most) for key in keys]
    return [_across_and_down(one, other) for one, other in itertools.combinations(dimensions, 2)]


def _by_effect(cells: Cells, methods: list[int]) -> list[str]:
    """Return the dimensions, starting with the one along which the methods' errors change most."""
    # No answer counts as an error of 100%, so that a dimension along which a method gives up is not taken for flat.
    unanswered = cells.scored & ~cells.answered[methods]
    errors = np.where(unanswered, 1.0, np.abs(cells.errors[methods]))
    # Errors well below 0.1% count as alike.
    log_errors = np.log(errors + 1e-3)

    def effect(key: str) -> float:
        coarse = steps_along(cells, key, most=6)
        total = 0.0
        for of_method in log_errors:
            finite_medians = np.minimum(coarse.summarise(of_method, "median"), 1e3)
            total += float(np.nanstd(finite_medians))
        return total

    return sorted(varying(cells), key=lambda key: -effect(key))


def _across_and_down(one: Steps, other: Steps) -> tuple[Steps, Steps]:
    """Names are long, so they go down the side; if both have names, the longer ones do."""
    if one.is_numeric:
        return one, other
    if other.is_numeric or one.longest_label > other.longest_label:
        return other, one
    return one, other


def maps(standing: Standing, across: Steps, down: Steps, entries: Entries, tolerance: float) -> Iterator[Group]:
    """Yield the maps of each method's error, and then that of the winners if several approximations compete."""
    cells = standing.cells
    order = list(entries)
    methods = sorted(methods_to_draw(cells), key=lambda method: order.index(cells.methods[method]))
    if not methods:
        return
    tiling = Tiling(across, down)
    yield _error_maps(standing, tiling, methods, _ErrorClasses(tolerance))
    if len(methods) > 1 and not cells.exact[methods].any():
        yield _map_of_winners(standing, tiling, methods, entries)


def _choices(standing: Standing, tiling: Tiling) -> dict[str, str]:
    return {"statistic": standing.statistic, "pair": f"{tiling.across.key} and {tiling.down.key}"}


def _has_several_questions_a_tile(cells: Cells, tiling: Tiling) -> bool:
    return len(cells.statistics) * len(cells) > len(tiling)


def _those_in_use(candidates: Sequence[LegendEntry], tiles: Sequence[Tile]) -> list[LegendEntry]:
    used = {tile.entry for tile in tiles}
    return [entry for entry in candidates if entry in used]


def _empty_tile(is_scored: bool) -> Tile:
    entry = _NO_ANSWER if is_scored else _NOT_SCORED
    return Tile(entry, text="", tip=entry.label)


class _ErrorClasses:
    """Sorts errors into the classes that colour a map: within the tolerance, and up to three on either side of it."""

    def __init__(self, tolerance: float) -> None:
        # The ratios that divide the classes on the high side, with their names.
        edges = {1 + tolerance: numbers.given(tolerance)}
        edges |= {ratio: name for ratio, name in [(1.2, "20%"), (2, "2×")] if ratio > 1 + tolerance}
        self._edges = list(edges)
        names = list(edges.values())
        spans = [f"{start} to {end}" for start, end in itertools.pairwise(names)]
        spans.append(f"over {names[-1]}")
        self._within = LegendEntry(f"within {names[0]}", "#f7f7f7")
        self._too_low = self._one_side(spans, "low", _TOO_LOW)
        self._too_high = self._one_side(spans, "high", _TOO_HIGH)
        self.legend = [*reversed(self._too_low), self._within, *self._too_high]

    @staticmethod
    def _one_side(spans: list[str], side: str, shades: list[str]) -> list[LegendEntry]:
        darkest = shades[-len(spans) :]
        return [LegendEntry(f"{span} too {side}", shade) for span, shade in zip(spans, darkest, strict=True)]

    def of(self, error: float) -> LegendEntry:
        """Return the class of a signed relative error."""
        if is_within(error, self._edges[0] - 1):
            return self._within
        edges_passed = 0
        for edge in self._edges:
            # Percentages count the same both ways, and so does the factor of two, which on the low side is -50%.
            limit = 0.5 if edge == 2 and error < 0 else edge - 1
            if not is_within(error, limit):
                edges_passed += 1
        side = self._too_high if error > 0 else self._too_low
        return side[edges_passed - 1]


def _error_maps(standing: Standing, tiling: Tiling, methods: list[int], classes: _ErrorClasses) -> Group:
    cells = standing.cells
    tiles_by_method = {cells.methods[method]: _error_tiles(cells, tiling, method, classes) for method in methods}
    every_tile = [tile for tiles in tiles_by_method.values() for tile in tiles]
    legend = classes.legend + _those_in_use([_NO_ANSWER, _NOT_SCORED], every_tile)
    panels = [ChartPanel(name, tiling.chart(tiles, legend)) for name, tiles in tiles_by_method.items()]
    note = "A tile shows the worst of its answers." if _has_several_questions_a_tile(cells, tiling) else ""
    note += tiling.across.note + tiling.down.note
    title = f"Error of {statistic_in_words(standing.statistic)}"
    return Group("maps", _choices(standing, tiling), title, note.strip(), legend, panels)


def _error_tiles(cells: Cells, tiling: Tiling, method: int, classes: _ErrorClasses) -> list[Tile]:
    log_ratios = cells.log_ratios[method]
    # No answer counts as less than any loss.
    worst_questions = tiling.largest(np.nan_to_num(np.abs(log_ratios), nan=-1))
    answer_counts = tiling.count(~np.isnan(log_ratios))
    scored_counts = tiling.count(cells.scored)
    tiles = []
    for worst, answered, scored in zip(worst_questions, answer_counts, scored_counts, strict=True):
        if not answered:
            tiles.append(_empty_tile(is_scored=scored > 0))
            continue
        error = math.expm1(log_ratios.flat[worst])
        tip = numbers.miss(cells.value[method].flat[worst], cells.reference.flat[worst])
        text = {"zero": "zero", "wrong sign": "sign"}.get(tip) or _short_error(error)
        if answered < scored:
            tip += f", over {answered:,} of {scored:,} answers"
        tiles.append(Tile(classes.of(error), text, tip))
    return tiles


def _short_error(error: float) -> str:
    """Write an error so that it fits a tile, as in `+3.1%`, `-24%` or `÷12`."""
    if abs(error) < 5e-4:
        return "0%"
    if abs(error) < 0.0995:
        return f"{error:+.1%}"
    if -0.5 < error < 1:
        return f"{error:+.0%}"
    sign = "×" if error > 0 else "÷"
    ratio = max(1 + error, 1 / (1 + error))
    if ratio < 999:
        return sign + numbers.factor(ratio).removesuffix("×")
    return sign + f"{ratio:.0e}".replace("e+0", "e")


def _map_of_winners(standing: Standing, tiling: Tiling, methods: list[int], entries: Entries) -> Group:
    cells = standing.cells
    names = [cells.methods[method] for method in methods]
    letters = {name: _letter(place) for place, name in enumerate(entries)}
    lettered = {
        name: replace(entries[name], label=f"{letters[name]}: {entries[name].label}", shape=SQUARE) for name in names
    }

    wins_by_tile = could_win(cells, methods, tiling.tile_of_cell).T
    tiles = []
    for wins, scored in zip(wins_by_tile, tiling.count(cells.scored), strict=True):
        winners = [names[place] for place in np.flatnonzero(wins)]
        if not winners:
            tiles.append(_empty_tile(is_scored=scored > 0))
            continue
        entry = lettered[winners[0]] if len(winners) == 1 else _TIE
        text = " ".join(letters[name] for name in winners) if len(winners) <= _MOST_LETTERS else "tie"
        tiles.append(Tile(entry, text, tip=numbers.listed(winners)))
    legend = [*lettered.values(), *_those_in_use([_TIE, _NO_ANSWER, _NOT_SCORED], tiles)]

    if _has_several_questions_a_tile(cells, tiling):
        note = "The approximation with the smallest typical error; as in the ranks, a missing answer counts against it."
    else:
        note = "The approximation with the smallest error."
    note += " A tie is an order that noise could reverse, or equal answers."
    note += tiling.across.note + tiling.down.note
    title = f"Who wins where, on {statistic_in_words(standing.statistic)}"
    panel = ChartPanel("", tiling.chart(tiles, legend))
    return Group("winners", _choices(standing, tiling), title, note, legend, [panel])


def _letter(place: int) -> str:
    """Return A to Z, and then AA, BB and so on."""
    rounds, position = divmod(place, len(string.ascii_uppercase))
    return string.ascii_uppercase[position] * (rounds + 1)
