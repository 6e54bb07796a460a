"""The figures of Guillemin and Quintuna Rodriguez. Our copy lost their loads, so the studies choose their own."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from psarena import Curve, Figure, Floats, Panel, Table

if TYPE_CHECKING:
    from xarray import Dataset

_DEPARTURES = "departures seen, j"


def exhibits(run: Callable[..., "Dataset"]) -> Iterator[Table | Figure]:
    near, far = run("guillemin-departures"), run("guillemin-tails")
    yield _figure_1(near)
    yield _asymptote("figure-2", "Figure 2. The departures seen, and their asymptote", far, "spectral")
    yield _asymptote("figure-4", "Figure 4. The random pick, and its asymptote", far, "random-pick")
    yield _figure_5(near)
    yield _one_law(run("guillemin-arrivals-law"), run("guillemin-departures-law"))


def _counts(results: "Dataset") -> Floats:
    return np.array([float(label[4:-1]) for label in results["statistic"].values])


def _values(results: "Dataset", method: str, load: float, least: float) -> Floats:
    values = results["value"].sel(approximation=method, load=load).values
    return np.where(values >= least, values, np.nan)


def _figure_1(results: "Dataset") -> Figure:
    counts, curves = _counts(results), []
    for load in results["load"].values:
        cells, label = results.sel(load=load), f"load {load:g}"
        clear = cells["reference"].where(cells["reference_se"] < 0.2 * cells["reference"])
        curves.append(Curve(label, counts, _values(results, "spectral", load, 1e-9)))
        curves.append(Curve(label, counts, clear, se=cells["reference_se"], mark="points"))
    note = "Lines are exact. Points are simulated, where the run met the count often enough."
    panel = Panel("", _DEPARTURES, "probability", curves, log_y=True)
    return Figure("figure-1", "Figure 1. The departures that a job sees in M/M/1", [panel], note=note)


def _asymptote(name: str, title: str, results: "Dataset", method: str) -> Figure:
    counts, curves, ratios = _counts(results), [], []
    for load in results["load"].values:
        label = f"load {load:g}"
        law, limit = (_values(results, which, load, 1e-280) for which in (method, f"{method}-tail"))
        shown = (counts <= 50) & (law > 1e-14)
        curves += [Curve(label, counts[shown], law[shown]), Curve(label, counts[shown], limit[shown], mark="dashed")]
        ratios.append(Curve(label, counts, law / limit))
    panels = [
        Panel("The law (solid) and its asymptote (dashed)", _DEPARTURES, "probability", curves, log_y=True),
        Panel("Their ratio", _DEPARTURES, "law / asymptote", ratios, log_x=True),
    ]
    return Figure(name, title, panels, note="The higher the load, the farther out the asymptote starts to hold.")


def _figure_5(results: "Dataset") -> Figure:
    counts, panels = _counts(results), []
    for load in results["load"].values[-4:]:
        curves = [
            Curve("departures seen", counts, _values(results, "spectral", load, 1e-12)),
            Curve("random pick", counts, _values(results, "random-pick", load, 1e-12), mark="dashed"),
        ]
        panels.append(Panel(f"Load {load:g}", _DEPARTURES, "probability", curves, log_y=True))
    note = "The pick has the heavier tail: a job leaves sooner than a random place in its busy period would have it."
    return Figure("figure-5", "Figure 5. The departures seen against the random pick", panels, note=note)


def _one_law(arrivals: "Dataset", departures: "Dataset") -> Table:
    rows = []
    for case in arrivals["case"].values:
        for statistic in arrivals["statistic"].values:
            row = {"job": case.replace("-", " "), "statistic": statistic}
            for name, results in (("arrivals", arrivals), ("departures", departures)):
                cell = results.sel(case=case, statistic=statistic, approximation="spectral")
                row |= {name: cell["value"].item(), f"{name}_simulated": cell["reference"].item()}
                row[f"{name}_simulated_se"] = cell["reference_se"].item()
            rows.append(row)
    note = (
        "In steady state the two counts share one law, and the simulations, which count each on its own, agree. Given "
        "the number found on arrival, they do not."
    )
    formats = {"arrivals": ".5f", "departures": ".5f"}
    return Table("one-law", "Arrivals and departures seen in M/M/1 at load 0.7", rows, note=note, formats=formats)
