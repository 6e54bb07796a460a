"""Yashkov's two special cases, against the general transform and simulation."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from psarena import Curve, Figure, Panel, Table

if TYPE_CHECKING:
    from xarray import Dataset

# For each queue, its sizes and the method that has its closed form.
_CASES = {
    "M/D/1": ("deterministic", "eps-md1"),
    "M/M/1": ("exponential", "eps-mm1"),
}
_LONGEST_TIME_DRAWN = 8


def exhibits(run: Callable[..., Dataset]) -> Iterator[Table | Figure]:
    """Run the paper's study, and yield a table for each special case and a figure of both."""
    results = run("yashkov")
    panels = []
    for queue, (sizes, method) in _CASES.items():
        cells = results.sel(sizes=sizes)
        yield _table(queue, cells, method)
        panels.append(_cdf_panel(queue, cells, method))
    note = (
        "Lines are the closed forms, and points are simulated. Both have an atom at 1; M/M/1 has one at every whole "
        "number, since a job that is found in service may outlast this one."
    )
    yield Figure("special-cases", "The sojourn time of a job of size 1", panels, note=note)


def _table(queue: str, results: Dataset, method: str) -> Table:
    rows = []
    for load in results["load"].values:
        for statistic in results["statistic"].values:
            cell = results.sel(load=load, statistic=statistic)
            row = {
                "load": load,
                "statistic": statistic,
                "closed_form": cell["value"].sel(approximation=method).item(),
                "general_transform": cell["value"].sel(approximation="eps-transform").item(),
                "simulated": cell["reference"].item(),
                "simulated_se": cell["reference_se"].item(),
                "z": cell["z"].sel(approximation=method).item(),
            }
            rows.append(row)
    name = queue.replace("/", "").lower()
    formats = {"closed_form": ".6f", "general_transform": ".6f", "z": "+.1f"}
    note = "z is the closed form's distance from the simulation, in standard errors."
    return Table(name, f"{queue}: a job of size 1", rows, note=note, formats=formats)


def _cdf_panel(queue: str, results: Dataset, method: str) -> Panel:
    curves = []
    for load in results["load"].values:
        label = f"load {load:g}"
        cell = results.sel(load=load)
        drawn = cell.isel(point=(cell["curve_at"] <= _LONGEST_TIME_DRAWN).values)
        # The line starts from 0 just before the size, so that it shows the first atom as a jump.
        times = [1 - 1e-6, *drawn["curve_at"].values]
        cdf = [0, *drawn["curve"].sel(approximation=method).values]
        curves.append(Curve(label, times, cdf))
        every_fourth = drawn.isel(point=slice(None, None, 4))
        curves.append(Curve(label, every_fourth["curve_at"], every_fourth["reference_curve"], mark="points"))
    return Panel(queue, "sojourn time", "cdf", curves)
