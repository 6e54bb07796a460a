"""The table and the figures of Hampshire, Harchol-Balter and Massey, and what acceleration does to their error."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from psarena import Curve, Figure, Floats, Panel, Table

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

# Table 1 as it is printed: for each arrival rate, β at the sizes of these percentiles.
_PRINTED_BETA = {2: (3.37152, 22.1808, 73.68288), 0.5: (1.63308, 10.743825, 35.690145)}
_SIZE_PERCENTILES = (10, 50, 90)
_INITIAL_JOBS = 10
# The limit that stands for each statistic.
_LIMITS = {"mean": "ua-fluid", "sd": "ua-diffusion"}
# The two formulas for the mean that Figure 1 sets against each other.
_MEAN_FORMULAS = ("ua-fluid", "stationary-average")


def exhibits(run: Callable[..., Dataset]) -> Iterator[Table | Figure]:
    """Run the paper's studies, and yield its table and figures and then our own on slowdown and acceleration."""
    constant_rates = run("hampshire-point-mass")
    yield _table_1(constant_rates)
    yield _figure_4(constant_rates.sel(customer="tagged"))
    yield _figure_3(run("hampshire-sine"))

    mean_sojourns = run("hampshire-alternating").sel(statistic="mean")
    mean_lengths = run("hampshire-alternating-queue").sel(statistic="mean")
    yield _figure_1(mean_lengths, mean_sojourns)
    yield _slowdown_figure(mean_sojourns)

    accelerated = run("hampshire-acceleration")
    yield _acceleration_table(accelerated)
    yield _acceleration_figure(accelerated)


def _simulated(label: str, x: DataArray, cells: Dataset, over: DataArray | float = 1.0) -> Curve:
    return Curve(label, x, cells["reference"] / over, se=cells["reference_se"] / over, mark="points")


def _mean_formulas(x: DataArray, cells: Dataset, over: DataArray | float = 1.0) -> list[Curve]:
    return [Curve(name, x, cells["value"].sel(approximation=name) / over, mark="dashed") for name in _MEAN_FORMULAS]


def _value(cell: Dataset, method: str) -> float:
    return float(cell["value"].sel(approximation=method).item())


def _undisturbed_time(size: float) -> float:
    """Where the sojourn time has its atom."""
    return (1 + _INITIAL_JOBS) * size


def _atom_cell(results: Dataset, size: float, arrival_rate: float) -> Dataset:
    return results.sel(size=size, arrival_rate=arrival_rate, statistic=f"pmf({_undisturbed_time(size):.7g})")


def _table_1(results: Dataset) -> Table:
    rows = []
    for arrival_rate, betas in _PRINTED_BETA.items():
        for size, printed in zip(results["size"].values, betas, strict=True):
            cell = _atom_cell(results, size, arrival_rate)
            tagged = cell.sel(customer="tagged")
            exact = -math.log(_value(tagged, "markov-reward"))
            row = {
                "λ": arrival_rate,
                "size": size,
                "printed": printed,
                "ours": -math.log(_value(tagged, "ua-point-mass")),
                "exact": exact,
                "virtual": -math.log(_value(cell.sel(customer="virtual"), "markov-reward")),
                "flag": "" if math.isclose(printed, exact, rel_tol=1e-6) else f"{printed - exact:+.5f} off",
                "simulated_mass": tagged["reference"].item(),
                "simulated_mass_se": tagged["reference_se"].item(),
            }
            rows.append(row)
    note = (
        "The sojourn time has an atom of mass exp(−β) at 11 × size. The printed values are those of a tagged job; for "
        "the virtual one that the paper's limits describe, β is in the column 'virtual'."
    )
    formats = dict.fromkeys(["printed", "ours", "exact", "virtual"], ".6f")
    return Table("table-1", "Table 1. β at μ = 1, with 10 jobs at the start", rows, note=note, formats=formats)


def _figure_4(results: Dataset) -> Figure:
    panels = []
    for size, percentile in zip(results["size"].values, _SIZE_PERCENTILES, strict=True):
        for arrival_rate in _PRINTED_BETA:
            name = f"λ = {arrival_rate:g}, {percentile}th percentile size"
            panels.append(_density_panel(name, _atom_cell(results, size, arrival_rate), _undisturbed_time(size)))
    note = (
        "A tagged job at μ = 1, with 10 jobs at the start. Each density is averaged between the simulation's "
        "percentiles, and leaves the atom out. Where the atom is tiny the two normal curves coincide."
    )
    return Figure("figure-4", "Figure 4. The density of the sojourn time", panels, note=note)


def _density_panel(name: str, cell: Dataset, atom: float) -> Panel:
    times = cell["curve_at"].values

    def density_by(method: str) -> tuple[Floats, Floats]:
        return _density(times, cell["curve"].sel(approximation=method), atom, _value(cell, method))

    simulated = _density(times, cell["reference_curve"], atom, cell["reference"].item())
    middles, with_atom = density_by("ua-point-mass")
    curves = [
        Curve("simulation", *simulated, mark="points"),
        Curve("exact", *density_by("markov-reward")),
        Curve("normal", *density_by("ua-diffusion"), mark="dashed"),
        Curve("normal with the atom", middles, with_atom, mark="dashed"),
    ]
    mass = _value(cell, "markov-reward")
    if mass > 1e-3:
        curves.append(Curve("where the atom is", [atom, atom], [0, 1.2 * with_atom.max()]))
    return Panel(f"{name}: an atom of {mass:.2g} at {atom:.3g}", "sojourn time", "density", curves)


def _density(times: Floats, cdf: DataArray, atom: float, mass: float) -> tuple[Floats, Floats]:
    """The middles of some bins, and the density in each, without the atom."""
    continuous_cdf = cdf.values - np.where(times >= atom * (1 - 1e-9), mass, 0.0)
    # The bins end at the lowest quantiles, and then every second one up to p99.9; farther ones are mostly noise.
    levels = cdf["point"].values
    every_second = np.arange(levels.size) % 2 == 0
    edges = np.unique(times[(levels < 0.9991) & ((levels < 0.02) | every_second)])
    heights = np.diff(np.interp(edges, times, continuous_cdf)) / np.diff(edges)
    return (edges[:-1] + edges[1:]) / 2, heights


def _figure_3(results: Dataset) -> Figure:
    frequencies = results["arrival_rate.frequency"].values
    columns = {f"Frequency {each:g}": results.sel({"arrival_rate.frequency": each}) for each in frequencies}
    panels = []
    for statistic in _LIMITS:
        panels += [_limit_panel(name, column, statistic) for name, column in columns.items()]
    panels += [_relative_error_panel(name, column) for name, column in columns.items()]
    note = (
        "A virtual job, with λ(t) = 1.2 + 0.2 sin(2π × frequency × t), μ = 1 and 10 jobs at the start. Bars are 95% "
        "intervals."
    )
    return Figure("figure-3", "Figure 3. The fluid and diffusion limits against simulation", panels, note=note)


def _limit_panel(name: str, results: Dataset, statistic: str) -> Panel:
    method = _LIMITS[statistic]
    cells = results.sel(statistic=statistic, approximation=method)
    sizes = results["size"]
    curves = [_simulated("simulation", sizes, cells), Curve(f"{method} ({statistic})", sizes, cells["value"])]
    return Panel(f"{name}: {statistic}", "job size", f"{statistic} of the sojourn time", curves)


def _relative_error_panel(name: str, results: Dataset) -> Panel:
    curves = []
    for statistic, method in _LIMITS.items():
        cells = results.sel(statistic=statistic, approximation=method)
        errors = 100 * cells["relative_error"]
        noise = 100 * cells["reference_se"] / cells["reference"]
        curves.append(Curve(f"{method} ({statistic})", results["size"], errors, se=noise, mark="points"))
    return Panel(f"{name}: relative errors", "job size", "error (%)", curves)


def _figure_1(lengths: Dataset, sojourns: Dataset) -> Figure:
    times = lengths["time"]
    length_curves = [
        _simulated("simulation", times, lengths),
        Curve("exact", times, lengths["value"].sel(approximation="forward-equations")),
        *_mean_formulas(times, lengths),
    ]
    after_overload = sojourns.sel(customer="tagged", case="overload-ends", size=slice(0, 5))
    sizes = after_overload["size"]
    sojourn_curves = [_simulated("simulation", sizes, after_overload), *_mean_formulas(sizes, after_overload)]
    panels = [
        Panel("The queue, from empty", "time", "mean number of jobs", length_curves),
        Panel("A tagged job that finds 8 others as an overload ends", "job size", "mean sojourn time", sojourn_curves),
    ]
    note = (
        "The load alternates between 1.2 and 0.2, for 25 time units each. The steady state at the average load of 0.7 "
        "describes neither phase. The paper shows this with measurements of a web server; these are of the model."
    )
    return Figure("figure-1", "Figure 1. What the time-average load hides", panels, note=note)


def _slowdown_figure(sojourns: Dataset) -> Figure:
    titles = {
        "overload-begins": "Arriving to an empty queue as an overload begins",
        "overload-ends": "Finding 8 others as an overload ends",
    }
    sizes = sojourns["size"]
    panels = []
    for case, title in titles.items():
        virtual = sojourns.sel(case=case, customer="virtual")
        tagged = sojourns.sel(case=case, customer="tagged")
        curves = [
            _simulated("simulation, virtual job", sizes, virtual, over=sizes),
            _simulated("simulation, tagged job", sizes, tagged, over=sizes),
            *_mean_formulas(sizes, virtual, over=sizes),
        ]
        panels.append(Panel(title, "job size", "mean sojourn time / size", curves, log_x=True))
    note = (
        "The load alternates between 1.2 and 0.2. In steady state every size has the same mean slowdown; here it does "
        "not."
    )
    return Figure("slowdown", "Slowdown against size", panels, note=note)


def _acceleration_table(results: Dataset) -> Table:
    rows = []
    for customer in results["customer"].values:
        for acceleration in results["acceleration"].values:
            cell = results.sel(customer=customer, acceleration=acceleration, statistic="mean")
            fluid = _value(cell, "ua-fluid")
            exact = _value(cell, "markov-reward")
            row = {
                "customer": customer,
                "acceleration": acceleration,
                "fluid": fluid,
                "exact": exact,
                "simulated": cell["reference"].item(),
                "simulated_se": cell["reference_se"].item(),
                "error": fluid / exact - 1,
            }
            rows.append(row)
    title = "The fluid mean as acceleration grows: λ = 0.5, μ = 1, 10 jobs at the start, size 6"
    return Table("acceleration", title, rows, formats={"fluid": ".4f", "exact": ".4f", "error": "+.2%"})


def _acceleration_figure(results: Dataset) -> Figure:
    accelerations = results["acceleration"]
    panels = []
    for statistic, method in _LIMITS.items():
        curves = []
        for customer in results["customer"].values:
            values = results["value"].sel(customer=customer, statistic=statistic)
            errors = 100 * abs(values.sel(approximation=method) / values.sel(approximation="markov-reward") - 1)
            label = f"{customer} job"
            curves.append(Curve(label, accelerations, errors))
            curves.append(Curve(label, accelerations, errors, mark="points"))
        title = f"The {statistic}, by {method}"
        panels.append(Panel(title, "acceleration", "size of the error (%)", curves, log_x=True, log_y=True))
    note = "Against the exact distribution, at λ = 0.5 and μ = 1, with 10 jobs at the start and a size of 6."
    return Figure("acceleration", "The error vanishes for a virtual job, and not for a tagged one", panels, note=note)
