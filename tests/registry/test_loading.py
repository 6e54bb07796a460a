import json
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import psarena
from psarena.registry.loading import load_catalogue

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
    with pytest.warns(UserWarning, match=f'parameter named "{parameter}"'):
        assert "die" not in load_catalogue(plugin(tmp_path, DICE.format(parameter=parameter))).models


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("import nowhere", "ModuleNotFoundError"),
        ("x = 1", "offers nothing"),
        ("def f(:", "SyntaxError.*line 1"),
        ("raise SystemExit", "SystemExit"),
        ("import psarena\n@psarena.approximation\ndef a(model, quantity): ...", "needs a name"),
        ("import psarena\n@psarena.approximation('a')\ndef a(model, quantity): ...", "annotate its first"),
        (DICE.format(parameter="sides").replace("midpoint", "replay"), 'already in use by the plugin "traces"'),
    ],
    ids=range(7),
)
def test_a_plugin_file_that_cannot_be_used_is_named_and_stops_nothing(tmp_path, toy, cli, text, message):
    [broken] = plugin(tmp_path, text)
    ran = cli("ask", "toy", "--reference", "truth", "--plugin", broken, "--plugin", toy)
    assert re.search(f'the plugin "plugin.py" did not load: .*{message}', ran.stderr)
    assert "large-a" in ran.stdout
    assert ran.exit_code == 1


def test_a_plugin_file_sees_the_files_beside_it_as_they_are_now(tmp_path):
    files = plugin(
        tmp_path, DICE.format(parameter="sides").replace("+ 1) / 2", "+ 1) / 2 + bias") + "from beside import bias"
    )
    for bias in (1, 2):
        (tmp_path / "beside.py").write_text(f"bias = {bias}")
        assert psarena.ask("die", sides=6, statistics="mean", simulate=False, plugins=files)["value"] == 3.5 + bias


def test_a_registry_adds_and_disables_plugins(tmp_path, cli):
    (tmp_path / "mine").mkdir()
    plugin(tmp_path / "mine", DICE.format(parameter="sides"))
    (tmp_path / "mine" / "registry.toml").write_text(
        '[plugins.dice]\nfile = "plugin.py"\ncitation = "Cardano"\n[plugins.traces]\nenabled = false'
    )
    for words in (["list", "--registry", "mine/registry.toml"], ["--registry", "mine/registry.toml", "list"]):
        rows = {row["name"]: row for row in json.loads(cli(*words, "--format", "json").stdout)}
        assert [rows["throwing"][key] for key in ("applies_to", "source", "plugin")] == [
            "die (roll)",
            "Cardano",
            "dice",
        ]
        assert "replay" not in rows
    assert "replay" in cli("list", "methods").stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[plugins.trace]\nenabled = false", 'did you mean "traces"'),
        ("[plugins.traces]\nenable = false", 'did you mean "enabled"'),
        ("[plugin.traces]\nenabled = false", "holds only tables"),
        ('[plugins.a]\nfile = "a.py"\nmodule = "a"', "not both"),
        ("plugins = ", "not valid TOML"),
    ],
)
def test_a_bad_registry_is_bad_input(cli, text, message):
    Path("registry.toml").write_text(text)
    ran = cli("list", "--registry", "registry.toml")
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert message in ran.stderr


def test_a_plugin_file_joins_a_study_that_lists_its_methods(tmp_path):
    files = plugin(
        tmp_path,
        """
        import psarena
        from psarena_plugins.queues import OpenQueue, Sojourn

        @psarena.approximation("mine")
        def mine(queue: OpenQueue, sojourn: Sojourn):
            return psarena.Prediction(mean=1)""",
    )
    (tmp_path / "study.toml").write_text(
        'model = "open"\nmethods = ["eps-mm1"]\nstatistics = ["mean"]\nfixed.load = 0.1'
    )
    assert psarena.run(tmp_path / "study.toml", plugins=files)["approximation"].values.tolist() == ["eps-mm1", "mine"]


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
