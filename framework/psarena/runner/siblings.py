"""Finds the cells that one run of the referee can serve together, such as the times along one curve."""

import itertools
from dataclasses import replace

from psarena.cells.cell import Cell
from psarena.cells.lineup import Referee
from psarena.core.errors import ImpossibleModel
from psarena.core.method import Estimator

# A run keeps a sketch for each sibling, so a longer curve is cut into several families.
_LARGEST_FAMILY = 128


def families(cells: list[Cell | ImpossibleModel], referee: Referee | None) -> list[tuple[int, ...]]:
    """Return the positions of the cells of each family that has several."""
    if not isinstance(referee, Estimator) or not referee.shares:
        return []
    by_what_they_share: dict[tuple[str, str], list[int]] = {}
    for index, cell in enumerate(cells):
        if isinstance(cell, Cell):
            shared = cell.quantity.model_copy(update=dict.fromkeys(referee.shares))
            by_what_they_share.setdefault((cell.model.identity(), shared.identity()), []).append(index)

    found: list[tuple[int, ...]] = []
    for alike in by_what_they_share.values():
        # Two models that hold Python functions can differ and yet have one identity.
        while alike:
            same = [index for index in alike if _cell(cells, index).model == _cell(cells, alike[0]).model]
            alike = [index for index in alike[1:] if index not in same]
            found += itertools.batched(same, _LARGEST_FAMILY, strict=False)
    return [family for family in found if len(family) > 1]


def with_siblings(cells: list[Cell | ImpossibleModel], found: list[tuple[int, ...]]) -> list[Cell | ImpossibleModel]:
    """Return the cells, each with the quantities of its family."""
    related = list(cells)
    for family in found:
        quantities = tuple(_cell(cells, index).quantity for index in family)
        for index in family:
            related[index] = replace(_cell(cells, index), siblings=quantities)
    return related


def _cell(cells: list[Cell | ImpossibleModel], index: int) -> Cell:
    cell = cells[index]
    assert isinstance(cell, Cell)
    return cell
