"""What the charts hold, read from their definitions."""

import altair as alt
import numpy as np
import pytest

import psarena
from psarena.report.charts import rendering
from psarena.report.contents import Contents
from psarena.report.pictures import definition


@pytest.fixture(scope="module")
def contents(toy):
    grid = {"a": [0.25, 2, 10, 100], "b": [0.1, 0.5, 1], "kind": ["plain", "steep"]}
    study = psarena.Study(model="toy", grid=grid, statistics="mean", methods=["large-a", "small-b"], reference="truth")
    return Contents.of(psarena.run(study, plugins=toy), along="a")


def tiles(contents, section, panel, field):
    group = next(group for group in contents.groups if group.section == section)
    [data] = dict(group.panels)[panel]["data"]["values"]
    pairs = zip(data["x"], data["y"], strict=True)
    order = 1 if group.choices["pair"] == "a and b" else -1
    return {tuple(map(float, pair))[::order]: value for pair, value in zip(pairs, data[field], strict=True)}


def test_each_tile_has_the_class_of_its_error(contents):
    high, low = (tiles(contents, "maps", name, "key") for name in ("large-a", "small-b"))
    assert [high[a, 1] for a in (0.25, 2, 10)] == ["over 2× too high", "5% to 20% too high", "within 5%"]
    assert [low[2, b] for b in (0.1, 0.5, 1)] == ["within 5%", "5% to 20% too low", "no answer"]


def test_the_winner_of_a_tile_has_the_smaller_error(contents):
    for (a, b), winner in tiles(contents, "winners", "", "long").items():
        assert winner == ("small-b" if b <= 0.9 and -np.log(1 - 0.6 * b**2) < np.log(1 + 0.3 / a) else "large-a")


def test_a_tile_that_noise_could_turn_is_a_tie(toy):
    study = psarena.Study(
        model="toy", grid={"a": [1, 1000], "b": [0.01, 0.5]}, methods=["large-a", "small-b"], statistics="mean"
    )
    found = tiles(Contents.of(psarena.run(study, plugins=toy)), "winners", "", "key")
    assert [place for place, key in found.items() if key == "a tie"] == [(1000, 0.01)]


def test_the_definitions_are_valid_vega_lite(contents):
    one_of_each = {group.section: group for group in contents.groups}
    assert one_of_each.keys() == {"error", "maps", "winners", "profile", "cost", "law", "order"}
    for group in one_of_each.values():
        alt.ConcatChart.validate(definition(group))
    with pytest.raises(Exception, match="loud"):
        alt.ConcatChart.validate(definition(group) | {"loud": True})


def test_a_damaged_copy_of_the_script_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path)
    bundles = iter(["first", "second"])
    monkeypatch.setattr("vl_convert.javascript_bundle", lambda snippet: next(bundles))
    script = rendering.script.__wrapped__
    assert [script(), script()] == ["first", "first"]
    [file] = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert script() == "second"
