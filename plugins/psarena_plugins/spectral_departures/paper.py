"""The figures of Guillemin and Quintuna Rodriguez. Our copy lost their loads, so the studies choose their own."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from psarena import Curve, Figure, Floats, Panel, Table

if TYPE_CHECKING:
    from xarray import Dataset

_DEPARTURES_AXIS = "departures seen, j"


def exhibits(run: Callable[..., Dataset]) -> Iterator[Table | Figure]:
    """Run the paper's studies, and yield its figures and a table that compares arrivals with departures."""
    near = run("guillemin-departures")
    far = run("guillemin-tails")
    yield _figure_1(near)
    yield _asymptote_figure("figure-2", "Figure 2. The departures seen, and their asymptote", far, "spectral")
    yield _asymptote_figure("figure-4", "Figure 4. The random pick, and its asymptote", far, "random-pick")
    yield _figure_5(near)
    yield _arrivals_beside_departures(run("guillemin-arrivals-law"), run("guillemin-departures-law"))


def _counts(results: Dataset) -> Floats:
    """The j of each statistic pmf(j)."""
    return np.array([float(label.removeprefix("pmf(").removesuffix(")")) for label in results["statistic"].values])


def _pmf(results: Dataset, method: str, load: float, least: float) -> Floats:
    """A method's probabilities, without those below `least`."""
    values = results["value"].sel(approximation=method, load=load).values
    return np.where(values >= least, values, np.nan)


def _figure_1(results: Dataset) -> Figure:
    counts = _counts(results)
    curves = []
    for load in results["load"].values:
        label = f"load {load:g}"
        cells = results.sel(load=load)
        well_measured = cells["reference"].where(cells["reference_se"] < 0.2 * cells["reference"])
        curves.append(Curve(label, counts, _pmf(results, "spectral", load, least=1e-9)))
        curves.append(Curve(label, counts, well_measured, se=cells["reference_se"], mark="points"))
    note = "Lines are exact. Points are simulated, where the run met the count often enough."
    panel = Panel("", _DEPARTURES_AXIS, "probability", curves, log_y=True)
    return Figure("figure-1", "Figure 1. The departures that a job sees in M/M/1", [panel], note=note)


def _asymptote_figure(name: str, title: str, results: Dataset, method: str) -> Figure:
    counts = _counts(results)
    curves = []
    ratios = []
    for load in results["load"].values:
        label = f"load {load:g}"
        pmf = _pmf(results, method, load, least=1e-280)
        asymptote = _pmf(results, f"{method}-tail", load, least=1e-280)
        shown = (counts <= 50) & (pmf > 1e-14)
        curves.append(Curve(label, counts[shown], pmf[shown]))
        curves.append(Curve(label, counts[shown], asymptote[shown], mark="dashed"))
        ratios.append(Curve(label, counts, pmf / asymptote))
    panels = [
        Panel("The pmf (solid) and its asymptote (dashed)", _DEPARTURES_AXIS, "probability", curves, log_y=True),
        Panel("Their ratio", _DEPARTURES_AXIS, "pmf / asymptote", ratios, log_x=True),
    ]
    return Figure(name, title, panels, note="The higher the load, the farther out the asymptote starts to hold.")


def _figure_5(results: Dataset) -> Figure:
    counts = _counts(results)
    panels = []
    for load in results["load"].values[-4:]:
        curves = [
            Curve("departures seen", counts, _pmf(results, "spectral", load, least=1e-12)),
            Curve("random pick", counts, _pmf(results, "random-pick", load, least=1e-12), mark="dashed"),
        ]
        panels.append(Panel(f"Load {load:g}", _DEPARTURES_AXIS, "probability", curves, log_y=True))
    note = "The pick has the heavier tail: a job leaves sooner than a random place in its busy period would have it."
    return Figure("figure-5", "Figure 5. The departures seen against the random pick", panels, note=note)


def _arrivals_beside_departures(arrivals: Dataset, departures: Dataset) -> Table:
    rows = []
    for case in arrivals["case"].values:
        for statistic in arrivals["statistic"].values:
            row = {"job": case.replace("-", " "), "statistic": statistic}
            for name, results in (("arrivals", arrivals), ("departures", departures)):
                cell = results.sel(case=case, statistic=statistic, approximation="spectral")
                row[name] = cell["value"].item()
                row[f"{name}_simulated"] = cell["reference"].item()
                row[f"{name}_simulated_se"] = cell["reference_se"].item()
            rows.append(row)
    note = (
        "In steady state the two counts share one distribution, and the simulations, which count each on its own, "
        "agree. Given the number found on arrival, they do not."
    )
    formats = {"arrivals": ".5f", "departures": ".5f"}
    return Table("one-law", "Arrivals and departures seen in M/M/1 at load 0.7", rows, note=note, formats=formats)
