"""A paper's tables and figures as plain data. `psarena reproduce` prints, draws and saves them."""

# `inspect.signature` would evaluate public annotations whose names are imported only for type checkers.
from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Table:
    """A table holds rows of numbers, to be printed and saved.

    name: the name of its file.
    rows: they share their keys, and a key `x_se` holds the standard error of `x`.
    formats: for a key, how people see its numbers, as in ".4f". Programs get them unrounded.
    """

    name: str
    title: str
    rows: Sequence[Mapping[str, Any]]
    _: KW_ONLY
    note: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Curve:
    """A curve is one line or one set of points in a panel.

    Curves with one label share a colour. With `se`, points get their 95% intervals. NaN is left out.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    mark: Literal["line", "dashed", "points"] = "line"
    se: ArrayLike = 0.0


@dataclass(frozen=True)
class Panel:
    """A panel draws curves on one pair of axes. A logarithmic axis leaves out what is not above 0."""

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    _: KW_ONLY
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Figure:
    """A figure lays out panels two to a row, with one legend. `name` is the name of its file."""

    name: str
    title: str
    panels: Sequence[Panel]
    _: KW_ONLY
    note: str = ""


@dataclass(frozen=True)
class Paper:
    """A paper says how to reproduce a publication's tables and figures.

    exhibits: yields them. It is given a function `run(study, reference=None)`, which gives a bundled study's results.
    """

    name: str
    title: str
    exhibits: Callable[[Callable[..., xr.Dataset]], Iterable[Table | Figure]]
