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


@pytest.fixture
def toy_track(toy, tmp_path):
    """The toy model's plugin with a track of its own, and the track's files beside it."""
    file = tmp_path / "toy_with_track.py"
    file.write_text(toy.read_text() + TRACK)
    arguments = ["make-track", "toy", "--train", "150", "--test", "60", "--plugin", str(file)]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    return file
