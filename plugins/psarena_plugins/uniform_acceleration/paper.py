"""The table and the figures of Hampshire, Harchol-Balter and Massey, and what acceleration does to their error."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from psarena import Curve, Figure, Floats, Panel, Table

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_PRINTED_BETA = {2: (3.37152, 22.1808, 73.68288), 0.5: (1.63308, 10.743825, 35.690145)}
_INITIAL_JOBS = 10


def exhibits(run: Callable[..., "Dataset"]) -> Iterator[Table | Figure]:
    constant = run("hampshire-point-mass")
    yield _table_1(constant)
    yield _figure_4(constant.sel(customer="tagged"))
    yield _figure_3(run("hampshire-sine"))
    alternating = run("hampshire-alternating").sel(statistic="mean")
    yield _figure_1(run("hampshire-alternating-queue").sel(statistic="mean"), alternating)
    yield _slowdown(alternating)
    accelerated = run("hampshire-acceleration")
    yield _acceleration_table(accelerated)
    yield _acceleration_figure(accelerated)


def _simulated(label: str, x: "DataArray", cells: "Dataset", over: "DataArray | float" = 1.0) -> Curve:
    return Curve(label, x, cells["reference"] / over, se=cells["reference_se"] / over, mark="points")


def _atom(results: "Dataset", size: float) -> "Dataset":
    return results.sel(size=size, statistic=f"pmf({(1 + _INITIAL_JOBS) * size:.7g})")


def _table_1(results: "Dataset") -> Table:
    rows = []
    for rate, printed in _PRINTED_BETA.items():
        for size, beta in zip(results["size"].values, printed, strict=True):
            tagged, virtual = (
                _atom(results, size).sel(arrival_rate=rate, customer=who) for who in ("tagged", "virtual")
            )
            ours, exact = (
                -math.log(tagged["value"].sel(approximation=name)) for name in ("ua-point-mass", "markov-reward")
            )
            rows.append(
                {"λ": rate, "size": size, "printed": beta, "ours": ours, "exact": exact}
                | {"virtual": -math.log(virtual["value"].sel(approximation="markov-reward"))}
                | {"flag": "" if math.isclose(beta, exact, rel_tol=1e-6) else f"{beta - exact:+.5f} off"}
                | {"simulated_mass": tagged["reference"].item(), "simulated_mass_se": tagged["reference_se"].item()}
            )
    note = (
        "The sojourn time has an atom of mass exp(−β) at 11 × size. The printed values are those of a tagged job; for "
        "the virtual one that the paper's limits describe, β is in the column 'virtual'."
    )
    formats = dict.fromkeys(["printed", "ours", "exact", "virtual"], ".6f")
    return Table("table-1", "Table 1. β at μ = 1, with 10 jobs at the start", rows, note=note, formats=formats)


def _figure_4(results: "Dataset") -> Figure:
    panels = []
    for size, percentile in zip(results["size"].values, (10, 50, 90), strict=True):
        for rate in _PRINTED_BETA:
            cell, at = _atom(results, size).sel(arrival_rate=rate), (1 + _INITIAL_JOBS) * size
            points = cell["curve_at"].values
            curves = [
                Curve("simulation", *_density(points, cell["reference_curve"], at, cell["reference"]), mark="points")
            ]
            for name, label in (
                ("markov-reward", "exact"),
                ("ua-diffusion", "normal"),
                ("ua-point-mass", "normal with the atom"),
            ):
                own = cell.sel(approximation=name)
                x, y = _density(points, own["curve"], at, own["value"])
                curves.append(Curve(label, x, y, mark="line" if label == "exact" else "dashed"))
            mass = cell["value"].sel(approximation="markov-reward").item()
            if mass > 1e-3:
                curves.append(Curve("where the atom is", [at, at], [0, 1.2 * y.max()]))
            title = f"λ = {rate:g}, {percentile}th percentile size: an atom of {mass:.2g} at {at:.3g}"
            panels.append(Panel(title, "sojourn time", "density", curves))
    note = (
        "A tagged job at μ = 1, with 10 jobs at the start. Each density is averaged between the simulation's "
        "percentiles, and leaves the atom out. Where the atom is tiny the two normal curves coincide."
    )
    return Figure("figure-4", "Figure 4. The density of the sojourn time", panels, note=note)


def _density(points: Floats, cdf: "DataArray", atom: float, mass: "DataArray") -> tuple[Floats, Floats]:
    smooth = cdf.values - mass.item() * (points >= atom * (1 - 1e-9))
    # Every second quantile up to the 99.9th percentile; farther ones are mostly noise.
    kept = np.flatnonzero(cdf["point"].values < 0.9991)
    edges = np.unique(points[kept[(cdf["point"].values[kept] < 0.02) | (kept % 2 == 0)]])
    heights = np.diff(np.interp(edges, points, smooth)) / np.diff(edges)
    return (edges[:-1] + edges[1:]) / 2, heights


def _figure_3(results: "Dataset") -> Figure:
    sizes, panels = results["size"], []
    columns = {f: results.sel({"arrival_rate.frequency": f}) for f in results["arrival_rate.frequency"].values}
    for statistic, method in (("mean", "ua-fluid"), ("sd", "ua-diffusion")):
        for frequency, column in columns.items():
            cells = column.sel(statistic=statistic, approximation=method)
            curves = [_simulated("simulation", sizes, cells), Curve(f"{method} ({statistic})", sizes, cells["value"])]
            panels.append(
                Panel(f"Frequency {frequency:g}: {statistic}", "job size", f"{statistic} of the sojourn time", curves)
            )
    for frequency, column in columns.items():
        curves = []
        for statistic, method in (("mean", "ua-fluid"), ("sd", "ua-diffusion")):
            cells = column.sel(statistic=statistic, approximation=method)
            errors, noise = 100 * cells["relative_error"], 100 * cells["reference_se"] / cells["reference"]
            curves.append(Curve(f"{method} ({statistic})", sizes, errors, se=noise, mark="points"))
        panels.append(Panel(f"Frequency {frequency:g}: relative errors", "job size", "error (%)", curves))
    note = (
        "A virtual job, with λ(t) = 1.2 + 0.2 sin(2π × frequency × t), μ = 1 and 10 jobs at the start. Bars are 95% "
        "intervals."
    )
    return Figure("figure-3", "Figure 3. The fluid and diffusion limits against simulation", panels, note=note)


def _figure_1(queue: "Dataset", stays: "Dataset") -> Figure:
    def rivals(x: "DataArray", cells: "Dataset") -> list[Curve]:
        names = ("ua-fluid", "stationary-average")
        return [Curve(name, x, cells["value"].sel(approximation=name), mark="dashed") for name in names]

    times, exact = queue["time"], queue["value"].sel(approximation="forward-equations")
    curves = [_simulated("simulation", times, queue), Curve("exact", times, exact), *rivals(times, queue)]
    panels = [Panel("The queue, from empty", "time", "mean number of jobs", curves)]
    late = stays.sel(customer="tagged", case="overload-ends", size=slice(0, 5))
    curves = [_simulated("simulation", late["size"], late), *rivals(late["size"], late)]
    panels.append(
        Panel("A tagged job that finds 8 others as an overload ends", "job size", "mean sojourn time", curves)
    )
    note = (
        "The load alternates between 1.2 and 0.2, for 25 time units each. The steady state at the average load of 0.7 "
        "describes neither phase. The paper shows this with measurements of a web server; these are of the model."
    )
    return Figure("figure-1", "Figure 1. What the time-average load hides", panels, note=note)


def _slowdown(stays: "Dataset") -> Figure:
    sizes, panels = stays["size"], []
    titles = {
        "overload-begins": "Arriving to an empty queue as an overload begins",
        "overload-ends": "Finding 8 others as an overload ends",
    }
    for case, title in titles.items():
        cells = stays.sel(case=case)
        curves = [
            _simulated(f"simulation, {who} job", sizes, cells.sel(customer=who), sizes) for who in ("virtual", "tagged")
        ]
        for name in ("ua-fluid", "stationary-average"):
            curves.append(
                Curve(name, sizes, cells["value"].sel(approximation=name, customer="virtual") / sizes, mark="dashed")
            )
        panels.append(Panel(title, "job size", "mean sojourn time / size", curves, log_x=True))
    note = (
        "The load alternates between 1.2 and 0.2. In steady state every size has the same mean slowdown; here it does "
        "not."
    )
    return Figure("slowdown", "Slowdown against size", panels, note=note)


def _acceleration_table(results: "Dataset") -> Table:
    rows = []
    for who in results["customer"].values:
        for acceleration in results["acceleration"].values:
            cell = results.sel(customer=who, acceleration=acceleration, statistic="mean")
            exact, fluid = (cell["value"].sel(approximation=name).item() for name in ("markov-reward", "ua-fluid"))
            rows.append(
                {"customer": who, "acceleration": acceleration, "fluid": fluid, "exact": exact}
                | {
                    "simulated": cell["reference"].item(),
                    "simulated_se": cell["reference_se"].item(),
                    "error": fluid / exact - 1,
                }
            )
    title = "The fluid mean as acceleration grows: λ = 0.5, μ = 1, 10 jobs at the start, size 6"
    return Table("acceleration", title, rows, formats={"fluid": ".4f", "exact": ".4f", "error": "+.2%"})


def _acceleration_figure(results: "Dataset") -> Figure:
    panels = []
    for statistic, method in (("mean", "ua-fluid"), ("sd", "ua-diffusion")):
        curves = []
        for who in results["customer"].values:
            values = results["value"].sel(customer=who, statistic=statistic)
            errors = 100 * abs(values.sel(approximation=method) / values.sel(approximation="markov-reward") - 1)
            x, label = results["acceleration"], f"{who} job"
            curves += [Curve(label, x, errors), Curve(label, x, errors, mark="points")]
        panels.append(
            Panel(
                f"The {statistic}, by {method}", "acceleration", "size of the error (%)", curves, log_x=True, log_y=True
            )
        )
    note = "Against the exact law, at λ = 0.5 and μ = 1, with 10 jobs at the start and a size of 6."
    return Figure("acceleration", "The error vanishes for a virtual job, and not for a tagged one", panels, note=note)
