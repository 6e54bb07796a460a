"""Draws the README's picture from the bundled study `retries`. Usage: spike_picture.py FILE.png"""

import sys

import altair as alt

import psarena
from psarena.report.charts.style import PALETTE


def main(file: str) -> None:
    """Simulate the study, and draw the share that is lost in each window."""
    lost = psarena.run("retries")["reference"].sel(statistic="mean").to_dataframe("lost").reset_index()
    cases = list(dict.fromkeys(lost["case"]))
    spike = alt.Chart(alt.InlineData([{"time": 60, "end": 180}])).mark_rect(color="#eee").encode(x="time:Q", x2="end:Q")
    curves = (
        alt.Chart(lost)
        .mark_line(interpolate="step-after")
        .encode(
            x=alt.X("time:Q", title="seconds; the spike is shaded").scale(nice=False),
            y=alt.Y("lost:Q", title="requests lost").axis(format="%"),
            color=alt.Color("case:N", title=None).scale(domain=cases, range=PALETTE[: len(cases)]),
        )
    )
    (spike + curves).properties(width=420, height=130).configure_axis(grid=False).save(file, scale_factor=1.5)


if __name__ == "__main__":
    main(sys.argv[1])
