"""Values computed independently of the product: by two routes that agree, or by a long simulation with an `se`."""

import json
import math
from collections import defaultdict
from pathlib import Path

import pytest

import psarena

FOLDER = Path(__file__).parent
SIGMAS = 4.5


def questions(solvers_of):
    groups = defaultdict(list)
    for file in sorted(FOLDER.glob("*.jsonl")):
        for case in map(json.loads, file.read_text().splitlines()):
            for solver in solvers_of(case):
                settings = " ".join(f"{key}={value}" for key, value in case["parameters"].items())
                groups[solver, f"{solver} {case['model']} {case['quantity']} {settings}"].append(case)
    return [pytest.param(solver, cases, id=name) for (solver, name), cases in groups.items()]


def is_probability(case):
    return "(" in case["statistic"]


def can_be_simulated(case):
    return case["truth"] and (not is_probability(case) or 1e-3 < case["value"] < 1 - 1e-3)


def ask(cases, request, **options):
    first = cases[0]
    parameters = dict(first["parameters"])
    if "file" in parameters:
        parameters["file"] = request.getfixturevalue("traces") / Path(parameters["file"]).name
    statistics = [case["statistic"] for case in cases]
    return psarena.ask(first["model"], quantity=first["quantity"], statistics=statistics, **parameters, **options)


@pytest.mark.parametrize(("method", "cases"), questions(lambda case: case["methods"]))
def test_method(method, cases, request):
    results = ask(cases, request, methods=[method], simulate=False)
    for case in cases:
        cell = results.sel(statistic=case["statistic"], approximation=method)
        allowed = case.get("tolerance", 0) + SIGMAS * case.get("se", 0)
        assert abs(cell["value"].item() - case["value"]) <= allowed, (case["statistic"], cell["reason"].item())


@pytest.mark.parametrize(("_", "cases"), questions(lambda case: ["simulation"] * can_be_simulated(case)))
@pytest.mark.slow
def test_simulation(_, cases, request):
    results = ask(cases, request, methods=[], seed=1, precision=0.01, max_samples=20_000_000)
    for case in cases:
        cell = results.sel(statistic=case["statistic"])
        se = cell["reference_se"].item()
        assert se <= (0.01 if is_probability(case) else 0.1 * case["value"]), case["statistic"]
        allowed = case.get("tolerance", 0) + SIGMAS * math.hypot(se, case.get("se", 0))
        assert abs(cell["reference"].item() - case["value"]) <= allowed, case["statistic"]
