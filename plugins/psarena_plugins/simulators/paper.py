"""The worked example of Sigman's notes, and their Remark 1.1: the size law moves the variance but not the mean."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from psarena import Curve, Figure, Panel, Table
from psarena_plugins.queues.reading import as_law
from psarena_plugins.simulators.given_jobs import sojourn_times

if TYPE_CHECKING:
    from xarray import Dataset

_PRINTED = {5: 10, 7: 12}


def exhibits(run: Callable[..., "Dataset"]) -> Iterator[Table | Figure]:
    replayed = run("sigman-example")["reference"].values
    listed = sojourn_times([0, 0], list(_PRINTED), algorithm="remaining-list")
    rows = [
        {"remaining_size": size, "in_the_notes": printed, "virtual_time": first, "remaining_list": second}
        | {"flag": "" if math.isclose(first, printed) and math.isclose(second, printed) else "differs"}
        for (size, printed), first, second in zip(_PRINTED.items(), replayed, listed, strict=True)
    ]
    yield Table("example", "The worked example: when each of two jobs leaves", rows)

    results = run("sigman-insensitivity")
    yield _insensitivity(results)
    scvs, curves = [as_law(law).scv for law in results["sizes"].values], []
    for statistic in ("mean", "variance"):
        cells = results.sel(statistic=statistic, approximation="eps-transform")
        curves.append(Curve(statistic, scvs, cells["value"]))
        curves.append(Curve(statistic, scvs, cells["reference"], se=cells["reference_se"], mark="points"))
    panel = Panel("", "scv of the sizes", "mean and variance of the sojourn time", curves)
    note = "M/G/1 at load 0.7, for seven size laws of mean 1. Lines join the exact values, and points are simulated."
    yield Figure("insensitivity", "The size law moves the variance, and not the mean", [panel], note=note)


def _insensitivity(results: "Dataset") -> Table:
    rows = []
    for law in results["sizes"].values:
        row = {"sizes": law}
        for statistic in ("mean", "variance"):
            cell = results.sel(sizes=law, statistic=statistic, approximation="eps-transform")
            row |= {statistic: cell["value"].item(), f"{statistic}_simulated": cell["reference"].item()}
            row[f"{statistic}_simulated_se"] = cell["reference_se"].item()
        rows.append(row)
    title = "The sojourn time in M/G/1 at load 0.7, exact and by the notes' algorithm"
    return Table("insensitivity", title, rows, formats={"mean": ".4f", "variance": ".3f"})
