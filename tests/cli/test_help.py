"""`psarena --help` lists the plugins' commands without importing them."""

import subprocess
import sys

from psarena.registry.entries import listed_commands
from psarena.registry.loading import load_catalogue


def test_the_registry_lists_the_commands_that_the_plugins_offer():
    offered = [(name, command.get_short_help_str(120)) for name, command in load_catalogue().commands.items()]
    assert listed_commands() == offered


def test_help_imports_no_plugin():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "psarena", "--help"], capture_output=True, text=True
    )
    assert "calibrate" in ran.stdout
    assert "psarena_plugins" not in ran.stderr
    assert "scipy" not in ran.stderr
