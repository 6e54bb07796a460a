"""Yashkov's two special cases, against the general transform and simulation."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from psarena import Curve, Figure, Panel, Table

if TYPE_CHECKING:
    from xarray import Dataset

_CASES = {"M/D/1": ("deterministic", "eps-md1"), "M/M/1": ("exponential", "eps-mm1")}


def exhibits(run: Callable[..., "Dataset"]) -> Iterator[Table | Figure]:
    results, panels = run("yashkov"), []
    for queue, (sizes, method) in _CASES.items():
        yield _table(queue, results.sel(sizes=sizes), method)
        curves = []
        for load in results["load"].values:
            cell, label = results.sel(sizes=sizes, load=load), f"load {load:g}"
            cell = cell.isel(point=(cell["curve_at"] <= 8).values)
            some = cell.isel(point=slice(None, None, 4))
            cdf = cell["curve"].sel(approximation=method).values
            curves.append(Curve(label, [1 - 1e-6, *cell["curve_at"].values], [0, *cdf]))
            curves.append(Curve(label, some["curve_at"], some["reference_curve"], mark="points"))
        panels.append(Panel(queue, "sojourn time", "cdf", curves))
    note = (
        "Lines are the closed forms, and points are simulated. Both have an atom at 1; M/M/1 has one at every whole "
        "number, since a job that is found in service may outlast this one."
    )
    yield Figure("special-cases", "The sojourn time of a job of size 1", panels, note=note)


def _table(queue: str, results: "Dataset", method: str) -> Table:
    rows = []
    for load in results["load"].values:
        for statistic in results["statistic"].values:
            cell = results.sel(load=load, statistic=statistic)
            closed, general = (cell["value"].sel(approximation=name).item() for name in (method, "eps-transform"))
            rows.append(
                {"load": load, "statistic": statistic, "closed_form": closed, "general_transform": general}
                | {"simulated": cell["reference"].item(), "simulated_se": cell["reference_se"].item()}
                | {"z": cell["z"].sel(approximation=method).item()}
            )
    formats = {"closed_form": ".6f", "general_transform": ".6f", "z": "+.1f"}
    note = "z is the closed form's distance from the simulation, in standard errors."
    return Table(queue.replace("/", "").lower(), f"{queue}: a job of size 1", rows, note=note, formats=formats)
