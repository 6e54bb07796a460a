"""Whole distributions are compared unless the study says not to, and each only once in a cell."""

import numpy as np
import pytest
from scipy import stats

import psarena
from psarena.cells import curves as cell_curves
from psarena_plugins.queues import OpenQueue, Sojourn

LAW = ["ks", "coverage", "curve"]


def run(methods, **keys):
    keys = {"fixed": {"load": 0.5, "size": 1}, "reference": "eps-mm1", "statistics": ["sd"]} | keys
    return psarena.run(psarena.Study(model="open", methods=methods, **keys), jobs=0)


def test_without_curves_the_answers_are_the_same(tmp_path):
    whole, bare = (run(["two-moment-normal"], curves=curves) for curves in (True, False))
    assert whole["ks"].item() > 0.1
    assert np.isnan(bare["ks"].item())
    assert not bare.sizes["point"]
    assert bare["value"].item() == whole["value"].item()
    psarena.write_report(bare, tmp_path / "report.html")


@pytest.mark.parametrize("referee", [{}, {"reference": None, "simulation": {"precision": 0.05}}])
def test_a_law_that_was_met_before_is_scored_as_if_afresh(monkeypatch, referee):
    methods = ["eps-mm1", "pretend-exponential", "two-moment-normal"]
    compared = []
    compare = cell_curves._comparison
    monkeypatch.setattr(cell_curves, "_comparison", lambda *all: compared.append(1) or compare(*all))
    recalled = run(methods, **referee)
    assert len(compared) == 1 + bool(referee)
    monkeypatch.setattr(cell_curves.Reference, "_recall", lambda *_: None)
    afresh = run(methods, **referee)
    for name in LAW:
        np.testing.assert_allclose(recalled[name], afresh[name], atol=1e-3)


def test_stand_ins_that_ask_different_questions_keep_their_own_laws():
    @psarena.approximation("by-load")
    def by_load(queue: OpenQueue, sojourn: Sojourn):
        return stats.expon(scale=1 / (1 - queue.load))

    @psarena.approximation("busier")
    def busier(queue: OpenQueue, sojourn: Sojourn):
        return psarena.solve(by_load, OpenQueue(load=0.9), sojourn)

    results = run([by_load, busier])
    np.testing.assert_allclose(results["curve"][1], -np.expm1(-results["curve_at"] / 10))
