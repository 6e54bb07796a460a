import shutil

import pytest
from click.testing import CliRunner

from psarena.cli import main

TRACK = """
from pathlib import Path

def draw(rng):
    return {"a": round(1 + 9 * rng.random(), 3), "b": round(rng.random(), 3)}

@psarena.hookimpl
def psarena_tracks():
    track = psarena.Track(
        name="toy@1",
        title="A toy",
        model="toy",
        quantity="wait",
        statistics=["mean", "p99"],
        draw=draw,
        describe=lambda toy, wait: {"a": toy.a, "b": toy.b},
        box={"a": (1, 10), "b": (0, 1)},
        folder=Path(__file__).parent,
    )
    return [track]
"""


@pytest.fixture(scope="session")
def made_toy_track(toy, tmp_path_factory):
    file = tmp_path_factory.mktemp("track") / "toy_with_track.py"
    file.write_text(toy.read_text() + TRACK)
    arguments = ["make-track", "toy", "--train", "100", "--test", "60", "--plugin", str(file)]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    return file


@pytest.fixture
def toy_track(made_toy_track, tmp_path):
    """A copy of the toy model's plugin with a track of its own, and of the track's files beside it."""
    return shutil.copytree(made_toy_track.parent, tmp_path / "plugin") / made_toy_track.name
