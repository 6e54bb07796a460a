from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from psarena.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


@pytest.fixture
def traces():
    """The two Azure traces belong to others and are not in the repository; docs/traces.md says where to get them."""
    folder = Path(__file__).parents[2] / "shared" / "traces"
    if not folder.is_dir():
        pytest.skip("the Azure traces are not in ../shared/traces")
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs `psarena` in an empty folder. An exception that would be a traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False
    )
