"""The exhibits of Sigman's notes: their worked example, and Remark 1.1, that only the mean sojourn is insensitive."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from psarena import Curve, Figure, Panel, Table
from psarena_plugins.queues import as_law
from psarena_plugins.simulators.given_jobs import sojourn_times

if TYPE_CHECKING:
    from xarray import Dataset

# The notes' example: each job's remaining size, and when it leaves.
_PRINTED = {5: 10, 7: 12}
_STATISTICS = ("mean", "variance")


def exhibits(run: Callable[..., Dataset]) -> Iterator[Table | Figure]:
    """Yield the tables and the figure. `run` gives the results of a study by its name."""
    yield _example(run("sigman-example"))
    results = run("sigman-insensitivity")
    yield _insensitivity_table(results)
    yield _insensitivity_figure(results)


def _example(results: Dataset) -> Table:
    by_virtual_time = results["reference"].values
    by_list = sojourn_times([0, 0], list(_PRINTED), algorithm="remaining-list")
    rows = []
    for size, virtual, listed in zip(_PRINTED, by_virtual_time, by_list, strict=True):
        printed = _PRINTED[size]
        agrees = math.isclose(virtual, printed) and math.isclose(listed, printed)
        rows.append(
            {
                "remaining_size": size,
                "in_the_notes": printed,
                "virtual_time": virtual,
                "remaining_list": listed,
                "flag": "" if agrees else "differs",
            }
        )
    return Table("example", "The worked example: when each of two jobs leaves", rows)


def _insensitivity_table(results: Dataset) -> Table:
    rows = []
    for sizes in results["sizes"].values:
        row = {"sizes": sizes}
        for statistic in _STATISTICS:
            cell = results.sel(sizes=sizes, statistic=statistic, approximation="eps-transform")
            row[statistic] = cell["value"].item()
            row[f"{statistic}_simulated"] = cell["reference"].item()
            row[f"{statistic}_simulated_se"] = cell["reference_se"].item()
        rows.append(row)
    title = "The sojourn time in M/G/1 at load 0.7, exact and by the notes' algorithm"
    return Table("insensitivity", title, rows, formats={"mean": ".4f", "variance": ".3f"})


def _insensitivity_figure(results: Dataset) -> Figure:
    scvs = [as_law(sizes).scv for sizes in results["sizes"].values]
    curves = []
    for statistic in _STATISTICS:
        cells = results.sel(statistic=statistic, approximation="eps-transform")
        curves.append(Curve(statistic, scvs, cells["value"]))
        curves.append(Curve(statistic, scvs, cells["reference"], se=cells["reference_se"], mark="points"))
    panel = Panel("", "scv of the sizes", "mean and variance of the sojourn time", curves)
    note = "M/G/1 at load 0.7, for seven size laws of mean 1. Lines join the exact values, and points are simulated."
    return Figure("insensitivity", "The size law moves the variance, and not the mean", [panel], note=note)
