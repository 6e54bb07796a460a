"""Makes a table of sampled cells readable. As drawn, they are in no order and have more digits than matter."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from psarena.report.charts.steps import is_scattered
from psarena.scoring.cells import Cells
from psarena.scoring.spelling import brief

_FEWEST_DIGITS = 3
_MOST_DIGITS = 6
# A value with more digits than this is unlikely to have been typed.
_MOST_TYPED_DIGITS = 4


def sampled_parameters(cells: Cells) -> list[str]:
    """Return the parameters whose values were drawn, as a Sobol sample's are, and not typed or evenly spaced."""
    return [key for key in cells.varied if _is_sampled(cells, key)]


def _is_sampled(cells: Cells, key: str) -> bool:
    values = cells.parameters[key].dropna().drop_duplicates()
    if values.dtype.kind != "f":
        return False
    long_values = sum(float(f"{value:.{_MOST_TYPED_DIGITS}g}") != value for value in values)
    in_order = values.is_monotonic_increasing or values.is_monotonic_decreasing
    return long_values > len(values) / 2 and (not in_order or is_scattered(cells, key))


def sorted_by(cells: Cells, keys: Sequence[str]) -> Cells:
    """Sort the cells by these parameters, the first foremost. Numbers come in order, and other values as first met."""
    codes = []
    for key in reversed(keys):
        values = cells.parameters[key]
        codes.append(pd.factorize(values, sort=values.dtype.kind in "if", use_na_sentinel=False)[0])
    return cells.take(np.lexsort(codes)) if codes else cells


def digits_needed(cells: Cells, shown: Sequence[str], sampled: Sequence[str]) -> int:
    """Return the fewest digits, from three on, at which the parameters that are shown still tell the cells apart."""
    distinct = cells.parameters[list(shown)].drop_duplicates()
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS):
        texts = {key: [rounded(value, digits) for value in distinct[key]] for key in shown if key in sampled}
        if not distinct.assign(**texts).duplicated().any():
            return digits
    return _MOST_DIGITS


def rounded(value: float, digits: int) -> str:
    """Return a sampled value with so many digits. One that would pass for 1, as a load must not, keeps more."""
    text = f"{value:#.{digits}g}"
    if float(text) == 1:
        return brief(value)
    return f"{float(text):g}" if "e+" in text else text.removesuffix(".")
