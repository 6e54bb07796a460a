"""`pins` prints the lowest allowed version of each dependency. `try` makes a short use of them all, once installed."""

import sys
import tomllib
import warnings
from pathlib import Path

QUESTIONS = [
    ("open", {"load": 0.5, "sizes": "lognormal(scv=2)", "size": 1}),
    ("closed", {"terminals": 5, "think_rate": 0.1}),
    ("server", {"load": 0.6, "speed": "cores(2)", "limit": 3}),
    ("farm", {"load": 0.3, "servers": 2, "routing": "least-jobs"}),
]


def print_pins() -> None:
    """Each dependency must have a lower bound and no other, or it could not be tried at that bound."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    for dependency in project["dependencies"]:
        name, lowest = dependency.split(">=")
        print(f"{name}=={lowest}")


def try_them() -> None:
    """Loads every plugin, asks the formulas of several models, simulates in a worker, and writes each kind of file."""
    import psarena
    from psarena.cli import main

    warnings.filterwarnings("error", message=".*did not load")
    for model, keys in QUESTIONS:
        results = psarena.ask(model, statistics=["mean"], simulate=False, **keys)
        failures = results["reason"].values[results["status"].values == "failed"]
        assert not failures.size, failures

    study = psarena.Study(
        model="open", grid={"load": [0.3, 0.5]}, methods=["effective-load"], simulation={"precision": 0.1}
    )
    results = psarena.run(study, cache=False, jobs=1)
    assert (results["reference_status"] == "ok").all()
    psarena.save(results, "results.nc")
    psarena.plot(psarena.load("results.nc")).save("chart.svg")
    main(["report", "results.nc"], standalone_mode=False)
    assert 'id="verdict"' in Path("report.html").read_text()


if __name__ == "__main__":
    {"pins": print_pins, "try": try_them}[sys.argv[1]]()
