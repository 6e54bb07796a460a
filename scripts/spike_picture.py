"""Draws the README's picture from the bundled study `retries`. Usage: spike_picture.py FILE.png"""

import sys
from pathlib import Path

import psarena
from psarena import Curve, Figure, Panel
from psarena.report.charts.figures import chart
from psarena.report.charts.rendering import render


def main(file: Path) -> None:
    """Run the study, and draw the simulated share that is lost."""
    results = psarena.run("retries").sel(statistic="mean")
    middles = results["time"].values + 10
    curves = [Curve(str(case), middles, results["reference"].sel(case=case).values) for case in results["case"].values]
    panel = Panel("", "seconds; the spike lasts from 60 to 180", "share of the requests lost", curves)
    file.write_bytes(render(chart(Figure("spike", "One spike, with and without retries", [panel])), "png"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
