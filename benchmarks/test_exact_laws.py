"""100 points of an exact law through `psarena.ask`, beside LINE's routines."""

import math

import numpy as np
from line_solver.api.mam.mapm1ps import map_m1ps_sojourn
from line_solver.api.qsys.mg1ps import qsys_mg1_ps

import psarena

LOAD = 0.8


def compare(in_turns, record, what, method, kind, points, theirs, agreement, **conditions):
    answers = {}

    def ours():
        statistics = [f"{kind}({point})" for point in points]
        results = psarena.ask("open", load=LOAD, statistics=statistics, methods=[method], simulate=False, **conditions)
        answers["ours"] = results["value"].values[0]

    ours()
    own, line = in_turns(ours, lambda: answers.update(theirs=np.ravel(theirs())), rounds=3)
    gap = np.abs(answers["ours"] - answers["theirs"]).max()
    assert gap < agreement
    record(
        f"{what}, LINE's time over ours",
        f"{line:.1f} s and {own * 1000:.0f} ms; they differ by {gap:.0e}",
        line / own,
        least=100,
    )


def test_conditional_cdf(in_turns, record):
    """Two phases with balanced means, and an scv of 4."""
    points, first = np.linspace(2.5, 52, 100), (1 + math.sqrt(3 / 5)) / 2
    start = np.array([first, 1 - first])

    def theirs():
        return qsys_mg1_ps(LOAD, start, np.diag(-2 * start), x=[2.0], t=points)["cdfCond"]

    what, conditions = "100 points of the cdf given the size", {"sizes": "hyperexponential(scv=4)", "size": 2}
    compare(in_turns, record, what, "eps-transform", "cdf", points, theirs, 1e-2, **conditions)


def test_sojourn_tail(in_turns, record):
    points = np.linspace(0.5, 50, 100)

    def theirs():
        return map_m1ps_sojourn([[-LOAD]], [[LOAD]], 1.0, points)

    compare(in_turns, record, "100 points of the M/M/1 tail", "spectral", "tail", points, theirs, 1e-6)
