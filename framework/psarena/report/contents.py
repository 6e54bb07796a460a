"""Works out what a report holds, once for the page, the picture files and the printed table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from psarena.core.exhibits import Figure, Table
from psarena.report.charts import maps
from psarena.report.charts.axes import is_geometric
from psarena.report.charts.cost import against_cost
from psarena.report.charts.distributions import distributions
from psarena.report.charts.error_curves import along_dimensions
from psarena.report.charts.far_tails import far_tails
from psarena.report.charts.group import Group, legend_entries
from psarena.report.charts.profile import profiles
from psarena.report.charts.slopes import fitted_orders
from psarena.report.charts.steps import is_scattered, varying
from psarena.report.charts.sweeps import against_parameters
from psarena.report.charts.value_curves import over_time
from psarena.report.tables.leaderboard import title_of
from psarena.results.exhibits import exhibits_of
from psarena.scoring.cells import Cells
from psarena.scoring.convergence import Fit, fits
from psarena.scoring.datasets import Results, cells_of, datasets_of
from psarena.scoring.losses import MISSING_FACTOR
from psarena.scoring.selection import as_list, names_the_study, select
from psarena.scoring.standings import TOLERANCE, Standing, standings

# Unasked, orders are fitted only where they make a table that someone might read.
_MOST_FITS = 200


@dataclass(frozen=True, eq=False)
class Contents:
    """Holds all that a report shows.

    studies: the datasets, by name.
    whole: all their cells.
    cells: those that were selected.
    orders: the fits of orders of convergence, by the dimension that they go along.
    """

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
        missing: float = MISSING_FACTOR,
    ) -> Contents:
        """Work out the contents of a report. The arguments are those of `write_report`."""
        studies = datasets_of(results)
        whole = cells_of(studies, apart=names_the_study([], where), missing=missing)
        cells = select(whole, where)
        orders = _orders(cells, as_list("along", along))
        found = standings(cells, tolerance, rank_by=rank_by)
        return cls(title_of(studies, where), studies, whole, cells, tolerance, found, orders)

    @property
    def exhibits(self) -> list[Table | Figure]:
        """Return the tables and figures that a command stored with the results."""
        return [exhibit for results in self.studies.values() for exhibit in exhibits_of(results)]

    @property
    def overall(self) -> Standing | None:
        """Return the standing over all the statistics, or None if there is no method."""
        return self.standings[-1] if self.standings else None

    @cached_property
    def groups(self) -> list[Group]:
        """Return the charts. Of those that one control chooses between, the first is the one to show first."""
        return list(self._groups())

    def _groups(self) -> Iterator[Group]:
        rows = self.overall.rows if self.overall else []
        entries = legend_entries([row["approximation"] for row in rows if row["answered"] > 0])
        pairs = maps.pairs(self.cells)
        for standing in self.standings:
            yield from over_time(standing, entries)
            yield from along_dimensions(standing, entries)
            for across, down in pairs:
                yield from maps.maps(standing, across, down, entries, self.tolerance)
            yield from profiles(standing, entries, self.tolerance)
            yield from against_parameters(standing)
            yield from against_cost(standing, entries)
        for along, fitted in self.orders.items():
            yield from fitted_orders(along, fitted, entries)
        yield from far_tails(self.cells, entries)
        yield from distributions(list(self.studies.values()), self.cells, entries)
        for exhibit in self.exhibits:
            if isinstance(exhibit, Figure):
                from psarena.report.charts import figures  # Altair is slow to import.

                yield figures.group(exhibit)


def _orders(cells: Cells, asked: list[str]) -> dict[str, list[Fit]]:
    """Fit along the dimensions asked for, or else along any that is laid out for a slope and where some error falls."""
    if asked:
        return {along: list(fits(cells, along)) for along in asked}
    orders = {}
    for along in _laid_out_for_a_slope(cells):
        fitted = list(fits(cells, along))
        if any(fit.row["slope"] < 0 for fit in fitted):
            orders[along] = fitted
    return orders


def _laid_out_for_a_slope(cells: Cells) -> Iterator[str]:
    """Yield the dimensions whose values, or their distances from 1, are evenly spaced on a log axis."""
    approximation_count = int((~cells.exact).sum())
    for key in varying(cells):
        values = cells.parameters[key]
        settings_of_the_others = len(cells) // values.nunique()
        fit_count = settings_of_the_others * len(cells.statistics) * approximation_count
        if values.dtype.kind not in "if" or is_scattered(cells, key) or fit_count > _MOST_FITS:
            continue
        if is_geometric(values.to_numpy()):
            yield key
        elif is_geometric(1 - values.to_numpy()):
            yield f"1-{key}"
