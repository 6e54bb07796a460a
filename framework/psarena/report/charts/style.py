"""Defines the colours, marks and sizes that all charts share."""

from typing import Any

Spec = dict[str, Any]
"""A Vega-Lite definition, or a part of one."""

# Okabe and Ito's palette, which colour-blind readers can tell apart, and then some of Paul Tol's.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255", "#999933", "#332288"]
# Paths in a square from -1 to 1. There are fewer than colours, so that the pairs do not repeat soon.
SHAPES = [
    "M-1,0A1,1 0 1 0 1,0A1,1 0 1 0 -1,0Z",  # circle
    "M-.9,-.9H.9V.9H-.9Z",  # square
    "M0,-1.1L1.1,.9H-1.1Z",  # triangle, up
    "M0,-1.2L1.2,0L0,1.2L-1.2,0Z",  # diamond
    "M0,1.1L1.1,-.9H-1.1Z",  # triangle, down
    "M-.4,-1.1H.4V-.4H1.1V.4H.4V1.1H-.4V.4H-1.1V-.4H-.4Z",  # cross
    "M1.1,0L-.9,1.1V-1.1Z",  # triangle, right
]
CIRCLE = SHAPES[0]
SQUARE = SHAPES[1]
LINE = "M-1.1,-.25H1.1V.25H-1.1Z"
INK = "#222222"
GREY = "#c9c9c9"
STYLE: Spec = {
    "font": "Helvetica, Arial, Liberation Sans, sans-serif",
    "background": "white",
    "padding": 16,
    "view": {"stroke": None},
    "title": {"anchor": "start", "color": INK, "fontSize": 13, "subtitleColor": "#555555", "subtitleFontSize": 12},
    "axis": {
        "gridColor": "#e8e8e8",
        "labelFontSize": 11,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "tickCount": 6,
    },
    "legend": {"orient": "top", "labelFontSize": 12, "labelLimit": 400, "symbolOpacity": 1, "columnPadding": 18},
}
POINT: Spec = {"type": "point", "filled": True, "size": 46, "opacity": 0.9}
# The plotting area of a panel, in pixels.
WIDTH = 380
HEIGHT = 240
