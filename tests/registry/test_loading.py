import os
import subprocess
import sys
import textwrap

import pytest

import psarena

DICE = """
import psarena

class Die(psarena.Model):
    name = "die"
    {parameter}: int

class Roll(psarena.Quantity):
    name = "roll"
    discrete = True

@psarena.estimator("throwing")
def throwing(die: Die, roll: Roll):
    return psarena.Sampler(lambda rng, count: [rng.integers(1, die.sides + 1, count)])

@psarena.approximation("midpoint", exact=True, citation="folklore")
def midpoint(die: Die, roll: Roll):
    return psarena.Prediction(mean=(die.sides + 1) / 2)

psarena_models = psarena.hookimpl(lambda: [Die])
psarena_quantities = psarena.hookimpl(lambda: [Roll.on(Die)])
psarena_estimators = psarena.hookimpl(lambda: [throwing])
psarena_approximations = psarena.hookimpl(lambda: [midpoint])
"""


def plugin(tmp_path, text):
    (tmp_path / "plugin.py").write_text(textwrap.dedent(text))
    return [tmp_path / "plugin.py"]


def test_a_plugin_adds_a_whole_model_that_is_no_queue(tmp_path):
    results = psarena.ask(
        "die", sides=6, statistics=["mean", "p40"], plugins=plugin(tmp_path, DICE.format(parameter="sides"))
    )
    assert abs(results["z"].sel(statistic="mean")) < 4.5
    assert results["reference"].sel(statistic="p40") == 3
    assert results["citation"].item() == "folklore"
    with pytest.raises(psarena.InputError, match="unknown model"):
        psarena.ask("die", sides=6)


@pytest.mark.parametrize("parameter", ["method", "tolerance", "value", "seed"])
def test_a_parameter_named_like_a_variable_or_keyword_is_refused(tmp_path, parameter):
    with pytest.raises(psarena.InputError, match=f'parameter named "{parameter}"'):
        psarena.ask("die", plugins=plugin(tmp_path, DICE.format(parameter=parameter)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("import nowhere", "ModuleNotFoundError"),
        ("x = 1", "offers nothing"),
        ("import psarena\n@psarena.approximation('a')\ndef a(model, quantity): ...", "annotate its first"),
        (DICE.format(parameter="sides").replace("midpoint", "replay"), 'already in use by the plugin "traces"'),
    ],
    ids=range(4),
)
def test_a_plugin_file_that_cannot_be_used_says_why(tmp_path, text, message):
    with pytest.raises(psarena.InputError, match=message):
        psarena.ask("open", load=0.5, plugins=plugin(tmp_path, text))


def test_installed_packages_join_through_entry_points_and_a_broken_one_stops_nothing(tmp_path):
    command = (
        "import click\npsarena_commands = psarena.hookimpl(lambda: [click.Command('throw', callback=lambda: print(4))])"
    )
    plugin(tmp_path, DICE.format(parameter="sides") + command)
    (info := tmp_path / "dice-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: dice\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[psarena]\nbroken = nowhere\ndice = plugin\n")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-m", "psarena", "throw"], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "4\n")
    assert 'the plugin "broken" did not load' in done.stderr


def test_help_imports_neither_numba_nor_xarray():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "psarena", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numba", "xarray"}
