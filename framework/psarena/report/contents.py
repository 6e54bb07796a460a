"""What a report holds, computed once for the page, the picture files and the printed table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from psarena.core.exhibits import Figure, Table
from psarena.report.charts import errors, laws, maps, sweeps
from psarena.report.charts.factors import is_scattered, varying
from psarena.report.charts.far_tails import far_tails
from psarena.report.charts.group import Group, method_keys
from psarena.report.tables.standings import title_of
from psarena.results.exhibits import exhibits_of
from psarena.scoring.cells import Cells
from psarena.scoring.convergence import Fit, fits
from psarena.scoring.datasets import Results, cells_of, datasets_of
from psarena.scoring.selection import as_list, names_the_study, select
from psarena.scoring.standings import TOLERANCE, Standing, standings

# Unasked, orders are fitted only where they make a table that someone might read.
_MOST_FITS = 200


@dataclass(frozen=True, eq=False)
class Contents:
    """`cells` are those of the `whole` that were selected. `studies` are by name, and `orders` by dimension."""

    title: str
    studies: dict[str, xr.Dataset]
    whole: Cells
    cells: Cells
    tolerance: float
    standings: list[Standing]
    orders: dict[str, list[Fit]]

    @classmethod
    def of(
        cls,
        results: Results,
        tolerance: float = TOLERANCE,
        where: str | Sequence[str] | None = None,
        along: str | Sequence[str] | None = None,
        rank_by: str = "typical",
    ) -> "Contents":
        studies = datasets_of(results)
        whole = cells_of(studies, apart=names_the_study([], where))
        cells = select(whole, where)
        orders = {key: list(fits(cells, key)) for key in as_list("along", along) or _laid_out_for_a_slope(cells)}
        if not along:
            orders = {key: own for key, own in orders.items() if any(fit.row["slope"] < 0 for fit in own)}
        found = standings(cells, tolerance, rank_by=rank_by)
        return cls(title_of(studies, where), studies, whole, cells, tolerance, found, orders)

    @property
    def exhibits(self) -> list[Table | Figure]:
        return [each for results in self.studies.values() for each in exhibits_of(results)]

    @property
    def overall(self) -> Standing | None:
        return self.standings[-1] if self.standings else None

    @cached_property
    def groups(self) -> list[Group]:
        """The charts. Of those that one control chooses between, the first is the one to show first."""
        return list(self._groups())

    def _groups(self) -> Iterator[Group]:
        rows = self.overall.rows if self.overall else []
        keys = method_keys([row["approximation"] for row in rows if row["answered"] > 0])
        pairs = maps.pairs(self.cells)
        for standing in self.standings:
            yield from errors.along_dimensions(standing, keys)
            for across, down in pairs:
                yield from maps.maps(standing, across, down, keys, self.tolerance)
            yield from sweeps.against_parameters(standing)
            yield from errors.against_cost(standing, keys)
        for along, own in self.orders.items():
            yield from errors.fitted_orders(along, own, keys)
        yield from far_tails(self.cells, keys)
        yield from laws.laws(list(self.studies.values()), self.cells, keys)
        for figure in (each for each in self.exhibits if isinstance(each, Figure)):
            from psarena.report.charts.figures import group  # Altair is slow to import.

            yield group(figure)


def _laid_out_for_a_slope(cells: Cells) -> Iterator[str]:
    """The dimensions whose values, or their distances from 1, are evenly spaced on a log axis."""
    for key in varying(cells):
        values = cells.parameters[key]
        slopes = len(cells) // values.nunique() * len(cells.statistics) * int((~cells.exact).sum())
        if values.dtype.kind in "if" and not is_scattered(cells, key) and slopes <= _MOST_FITS:
            if errors.is_geometric(values.to_numpy()):
                yield key
            elif errors.is_geometric(1 - values.to_numpy()):
                yield f"1-{key}"
