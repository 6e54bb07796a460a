"""The tracks that are shipped: they never change, and what they store is what the code gives today."""

import numpy as np
import pytest

from psarena.cells.variants import default_methods
from psarena.registry.loading import load_catalogue
from psarena.runner.plan import Settings
from psarena.runner.run import execute
from psarena.tracks.answers import key_of, stored_answers
from psarena.tracks.columns import Column
from psarena.tracks.systems import answered, drawn, plan_of, stored_systems

# A released version never changes. A new box or new references need a new version.
CHECKSUMS = {
    "closed@1": "acb304889466ee00",
    "farm@1": "f7374c643496de86",
    "open@1": "80311a4c3c5d8a30",
    "server@1": "3b47078e3eee28bf",
    "surge@1": "02118efa2ce90268",
    "timeouts@1": "b8543cbceb8b24b6",
    "transient@1": "3af003df3d460837",
    "weights@1": "37bf7d8dcddc7046",
}
SIGMAS = 4.5
SOME_AND_MORE = [3, pytest.param(25, marks=pytest.mark.slow)]


@pytest.fixture(params=CHECKSUMS)
def track(request):
    return load_catalogue().track(request.param)


def test_these_are_all_the_tracks_and_they_are_small():
    tracks = load_catalogue().tracks
    assert tracks.keys() == CHECKSUMS.keys()
    assert sum(file.stat().st_size for file in tracks["server@1"].folder.iterdir()) < 5e6


def test_the_systems_are_those_of_the_definition_and_have_not_changed(track):
    systems = stored_systems(track)
    assert systems.checksum.startswith(CHECKSUMS[track.name])
    assert systems.cases == drawn(track, "train", 1000) + drawn(track, "test", 500)
    assert not any(case in systems.cases for case in drawn(track, "fresh", 5))


@pytest.mark.parametrize(("split", "precision"), [("train", 0.02), ("test", 0.01)])
def test_the_references_have_their_precision(track, split, precision):
    systems = stored_systems(track)
    references = systems.references.part(systems.places(split))
    assert references.converged.all(axis=1).mean() >= 0.95
    half_widths = 1.96 * references.se[references.converged]
    assert (half_widths <= precision * references.value[references.converged]).all()


@pytest.mark.parametrize("count", SOME_AND_MORE)
def test_a_new_simulation_agrees_with_the_stored_references(track, count):
    systems = stored_systems(track)
    stored = systems.references
    is_quick = (stored.samples < 5e6) & stored.converged.all(axis=1)
    places = 1000 + np.flatnonzero(is_quick[1000:])[:count]
    settings = Settings(load_catalogue(), seed=20_270_109)
    cases = [systems.cases[place] for place in places]
    again = Column.of_referee(execute(plan_of(track, cases, "train", settings, methods=[], reference=None)))
    gaps = np.abs(again.value - stored.value[places])
    assert (gaps <= SIGMAS * np.hypot(again.se, stored.se[places]) + 1e-6 * again.value).all()


@pytest.mark.parametrize("count", SOME_AND_MORE)
def test_the_stored_answers_are_current(track, count):
    """If this fails after a method has changed, run `psarena make-track TRACK --method NAME`."""
    catalogue = load_catalogue()
    systems = stored_systems(track)
    stored = stored_answers(track, systems)
    methods = default_methods(catalogue.question(track.model, track.quantity), catalogue)
    assert stored.columns.keys() == set(map(key_of, methods))

    # The quickest half of the systems are enough to show a change.
    seconds = np.nansum([column.seconds for column in stored.columns.values()], axis=0)
    places = np.flatnonzero(seconds < np.median(seconds))[-count:]
    results = answered(track, [systems.cases[place] for place in places], methods, Settings(catalogue))
    for method in methods:
        column = stored.columns[key_of(method)]
        assert "failed" not in column.status, method.name
        now = Column.of_method(results, method.name)
        assert now.status.tolist() == column.status[places].tolist(), method.name
        allowed = 1e-4 * np.abs(now.value) + SIGMAS * np.hypot(now.se, column.se[places])
        assert not (np.abs(now.value - column.value[places]) > allowed).any(), method.name

    cells = plan_of(track, [systems.cases[place] for place in places], "test", Settings(catalogue), []).cells
    located = np.array([track.locate(cell.model, cell.quantity) for cell in cells])
    assert stored.coordinates[places] == pytest.approx(located, rel=1e-3, abs=1e-6)
