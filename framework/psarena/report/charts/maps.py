"""Over two dimensions: each method's error, and who wins where."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from psarena.report.charts.errors import contenders, subject
from psarena.report.charts.factors import Factor, factor, is_scattered, summarise, varying
from psarena.report.charts.group import Group, Key, by_key, category, table, tooltip
from psarena.report.charts.style import INK, SQUARE, Spec
from psarena.report.words import numbers
from psarena.scoring.cells import Cells
from psarena.scoring.ranking import could_win
from psarena.scoring.standings import Standing, is_within

MOST_MAPPED = 4
_MOST_TILES = 50_000
_MOST_STEPS = 40
_MOST_LABELLED = 7
# From ColorBrewer's red and blue, which colour-blind readers can tell apart. The darkest needs white text.
_LOW, _HIGH = ["#c6dbef", "#6baed6", "#2166ac"], ["#fdd0b5", "#f0906a", "#b2182b"]
_LIGHT_TEXT = {_LOW[-1], _HIGH[-1], "#0072B2", "#D55E00", "#009E73", "#000000", "#882255", "#332288"}
_NO_ANSWER, _NOT_SCORED, _TIE = Key("no answer", "#b5b5b5"), Key("no reference", "#777777"), Key("a tie", "#ececec")


def pairs(cells: Cells, only: Sequence[str] = ()) -> list[tuple[Factor, Factor]]:
    """Of the dimensions along which the errors change most, in steps that keep the page small."""
    methods = contenders(cells)
    if len(varying(cells)) < 2 or not methods:
        return []
    # No answer counts as an error of 100%, so that a dimension along which a method gives up is not taken for flat.
    sizes = np.log(np.where(cells.scored & ~cells.answered[methods], 1.0, np.abs(cells.errors[methods])) + 1e-3)

    def effect(key: str) -> float:
        coarse = factor(cells, key, 6)
        medians = (summarise(own, coarse, "median") for own in sizes)
        return -sum(float(np.nanstd(np.minimum(own, 1e3))) for own in medians)

    keys = only or sorted(varying(cells), key=effect)[:MOST_MAPPED]
    maps = math.comb(len(keys), 2) * (len(cells.statistics) + 1) * (len(methods) + 1)
    most = min(max(math.isqrt(_MOST_TILES // maps), 10), _MOST_STEPS)
    factors = [
        factor(cells, key, min(most, math.isqrt(len(cells) // 3)) if is_scattered(cells, key) else most) for key in keys
    ]
    # Names are long, so they go down the side.
    return [
        (b, a) if a.x is None and (b.x is not None or _longest(a) > _longest(b)) else (a, b)
        for a, b in itertools.combinations(factors, 2)
    ]


def _longest(each: Factor) -> int:
    return max(map(len, each.labels))


def maps(
    standing: Standing, across: Factor, down: Factor, keys: Mapping[str, Key], tolerance: float
) -> Iterator[Group]:
    cells = standing.cells
    order = list(keys)
    methods = sorted(contenders(cells), key=lambda index: order.index(cells.methods[index]))
    if not methods:
        return
    tiles = _Tiles(cells, across, down)
    choices = {"statistic": standing.statistic, "pair": f"{across.key} and {down.key}"}
    pooled = across.note + down.note
    several = len(cells.statistics) * len(cells) > tiles.present.size
    classes, edges = _classes(tolerance)
    panels = [(cells.methods[index], tiles.errors(index, classes, edges)) for index in methods]
    used = {label for _, panel in panels for label in panel[0]}
    legend = classes + [key for key in (_NO_ANSWER, _NOT_SCORED) if key.label in used]
    drawn = [(name, tiles.chart(legend, *panel)) for name, panel in panels]
    note = "A tile shows the worst of its answers." * several + pooled
    yield Group("maps", choices, f"Error of {subject(standing.statistic)}", note.strip(), legend, drawn)
    if len(methods) > 1 and not cells.exact[methods].any():
        letters = [
            chr(65 + place % 26) * (1 + place // 26) for place in (order.index(cells.methods[i]) for i in methods)
        ]
        own = [keys[cells.methods[index]] for index in methods]
        lettered = [
            replace(key, label=f"{letter}: {key.label}", shape=SQUARE) for letter, key in zip(letters, own, strict=True)
        ]
        panel = tiles.winners(methods, lettered, letters)
        legend = lettered + [key for key in (_TIE, _NO_ANSWER, _NOT_SCORED) if key.label in panel[0]]
        note = "The approximation with the smallest " + (
            "typical error; as in the ranks, a missing answer counts against it." if several else "error."
        )
        note += f" A tie is an order that noise could reverse, or equal answers.{pooled}"
        title = f"Who wins where, on {subject(standing.statistic)}"
        yield Group("winners", choices, title, note, legend, [("", tiles.chart(legend, *panel))])


def _classes(tolerance: float) -> tuple[list[Key], list[float]]:
    """From far too low to far too high, and the ratios that divide them on the high side."""
    first = numbers.given(tolerance)
    steps = [
        (1 + tolerance, first),
        *((ratio, text) for ratio, text in ((1.2, "20%"), (2, "2×")) if ratio > 1 + tolerance),
    ]
    spans = [*(f"{low[1]} to {high[1]}" for low, high in itertools.pairwise(steps)), f"over {steps[-1][1]}"]
    low, high = (
        [Key(f"{span} too {side}", colour) for span, colour in zip(spans, colours[-len(spans) :], strict=True)]
        for side, colours in (("low", _LOW), ("high", _HIGH))
    )
    return [*low[::-1], Key(f"within {first}", "#f7f7f7"), *high], [ratio for ratio, _ in steps]


class _Tiles:
    """The cells by their steps in two dimensions. A panel is each tile's legend label, short text and long text."""

    def __init__(self, cells: Cells, across: Factor, down: Factor) -> None:
        self._cells, self._across, self._down = cells, across, down
        self.present, tile = np.unique(across.step * len(down.labels) + down.step, return_inverse=True)
        self._tile = np.tile(tile, len(cells.statistics))
        self._scored = self._count(cells.scored)

    def _count(self, mask: np.ndarray) -> np.ndarray:
        return np.bincount(self._tile[mask.ravel()], minlength=self.present.size)

    def errors(self, method: int, classes: list[Key], edges: list[float]) -> tuple[list[str], ...]:
        ratios = self._cells.log_ratios[method].ravel()
        order = np.lexsort((np.nan_to_num(np.abs(ratios), nan=-1), self._tile))
        worst = order[np.cumsum(np.bincount(self._tile)) - 1]
        values, references = self._cells.value[method].ravel(), self._cells.reference.ravel()
        answered = self._count(~np.isnan(ratios))
        labels, short, long = [], [], []
        for at, count, scored in zip(worst, answered, self._scored, strict=True):
            if not count:
                labels.append((_NO_ANSWER if scored else _NOT_SCORED).label)
                short.append("")
                long.append(labels[-1])
                continue
            error = math.expm1(ratios[at])
            # Percentages count the same both ways, and so does the factor of two.
            far = sum(not is_within(error, 0.5 if edge == 2 and error < 0 else edge - 1) for edge in edges)
            far *= not is_within(error, edges[0] - 1)
            labels.append(classes[len(edges) + (far if error > 0 else -far)].label)
            text = numbers.miss(values[at], references[at])
            short.append(_short(error) if text[-1] == "%" or "×" in text else text.split()[-1])
            long.append(text + f", over {count:,} of {scored:,} answers" * bool(count < scored))
        return labels, short, long

    def winners(self, methods: list[int], keys: list[Key], letters: list[str]) -> tuple[list[str], ...]:
        cells = self._cells
        best_ones = could_win(cells, methods, self._tile[: len(cells)])
        labels, short, long = [], [], []
        for column, scored in zip(best_ones.T, self._scored, strict=True):
            best = np.flatnonzero(column)
            key = keys[best[0]] if best.size == 1 else _TIE if best.size else _NO_ANSWER if scored else _NOT_SCORED
            labels.append(key.label)
            short.append(" ".join(letters[index] for index in best) if best.size < 4 else "tie")
            long.append(numbers.listed([cells.methods[methods[index]] for index in best]) or key.label)
        return labels, short, long

    def chart(self, legend: Sequence[Key], labels: list[str], short: list[str], long: list[str]) -> Spec:
        across, down = self._across, self._down
        column, row = np.divmod(self.present, len(down.labels))
        data = {
            "x": [across.labels[i] for i in column],
            "y": [down.labels[i] for i in row],
            "key": labels,
            "long": long,
        }
        slanted = len(across.labels) * _longest(across) > 30
        x = category("x", across.key, across.labels, labelAngle=-40 * slanted, labelLimit=110, **_thinned(across))
        y = category("y", down.key, down.labels[:: 1 if down.x is None else -1], labelLimit=130, **_thinned(down))
        fine = max(len(across.labels), len(down.labels)) > 20
        mark = {"type": "rect", "stroke": "white", "strokeWidth": 0 if fine else 1}
        tips = tooltip(x="across", y="down", long="result")
        layers = [{"mark": mark, "encoding": by_key(legend) | tips}]
        if len(across.labels) <= _MOST_LABELLED and not fine:
            light = {key.label for key in legend if key.colour in _LIGHT_TEXT}
            data |= {"short": short, "ink": ["white" if label in light else INK for label in labels]}
            ink = {"text": {"field": "short"}, "fill": {"field": "ink", "type": "nominal", "scale": None}}
            layers.append({"mark": {"type": "text", "fontSize": 10.5}, "encoding": ink | tips})
        height = min(max(30 * len(down.labels), 90), 240 if down.x is not None else 400)
        return {**table([data]), "height": height, "encoding": {"x": x, "y": y}, "layer": layers}


def _thinned(each: Factor) -> Spec:
    return {} if each.x is None else {"values": each.labels[:: math.ceil(len(each.labels) / 10)]}


def _short(error: float) -> str:
    """To fit a tile."""
    if not -0.5 < error < 1:
        ratio = max(1 + error, 1 / (1 + error))
        text = numbers.factor(ratio)[:-1] if ratio < 999 else f"{ratio:.0e}".replace("e+0", "e")
        return ("×" if error > 0 else "÷") + text
    return "0%" if abs(error) < 5e-4 else f"{error:+.{int(abs(error) < 0.0995)}%}"
