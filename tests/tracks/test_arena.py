"""Entering the arena, on a plugin's own track whose truth is a closed form, and on `server`."""

import gzip
import json

import numpy as np
import pytest

import psarena
from psarena import InputError
from psarena.estimation import stopping
from psarena_plugins.queues import Server, Sojourn


@psarena.approximation("scaled")
def scaled(server: Server, sojourn: Sojourn, *, factor: float = 1.0):
    return psarena.Prediction(mean=factor * server.mean_size / (1 - server.load))


def test_a_plugin_adds_a_track(toy_track):
    results = psarena.arena("toy", plugins=[toy_track])
    assert results.sizes["case"] == 60
    assert results.attrs["track"] == "toy@1"
    means = results.sel(statistic="mean")
    truths = means["a"] * means["b"] + 1
    assert (abs(means["reference"] - truths) < 4.5 * means["reference_se"]).all()
    assert means["value"].sel(approximation="large-a").values == pytest.approx(truths * (1 + 0.3 / means["a"]))
    assert psarena.arena("toy@1", plugins=[toy_track], split="train").sizes["case"] == 100


def test_fresh_systems_are_new_and_follow_their_seed(toy_track):
    def drawn(**keys):
        return psarena.arena("toy", plugins=[toy_track], **keys)["a"].values.tolist()

    assert drawn(fresh=1, points=8) == drawn(fresh=1, points=8) != drawn(fresh=2, points=8)
    assert not set(drawn(fresh=1, points=8)) & set(drawn())


def test_entering_simulates_nothing_and_ranks_the_newcomer(monkeypatch):
    monkeypatch.setattr(stopping._Run, "to_the_end", None)
    results = psarena.arena("server", plugins=[scaled])
    assert (results["status"] != "failed").all()
    ranks = psarena.leaderboard(results).query("statistic == 'overall'").set_index("approximation")
    assert ranks.loc["arena-corrected", "fitted"]
    assert ranks.loc["arena-corrected", "rank"] < ranks.loc["lumped-work", "rank"] < ranks.loc["scaled", "rank"]


def test_the_command_writes_results_and_says_where_the_newcomer_fails(cli, toy_track, tmp_path):
    result = cli("arena", "toy", "--plugin", toy_track)
    assert result.exit_code == 0
    assert psarena.load(tmp_path / "results" / "toy@1" / "results.nc").sizes["case"] == 60
    assert "Where each method fails" in (tmp_path / "results" / "toy@1" / "report.html").read_text()
    assert "toy@1" in cli("list", "tracks", "--plugin", toy_track).stdout


def test_a_fit_on_a_track_learns_from_the_training_systems_and_is_judged_on_the_others():
    with pytest.warns(UserWarning, match="no answer to 75%"):
        fitted = psarena.fit(scaled, "server")
    results = {split: psarena.arena("server", methods=[scaled], split=split) for split in ("train", "test")}
    ratios = {
        split: np.log(each["reference"] / each["value"]).sel(statistic="mean").values for split, each in results.items()
    }
    best = np.median(ratios["train"])
    assert fitted.parameters["factor"] == pytest.approx(np.exp(best), rel=0.01)
    assert fitted.test_error == pytest.approx(np.expm1(np.abs(ratios["test"] - best).mean()), rel=0.01)


def rewritten(content, change):
    header, body = gzip.decompress(content).splitlines()
    return gzip.compress(b"\n".join(change(header, body)))


@pytest.mark.parametrize("part", ["systems", "answers"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:40] + bytes(8) + content[48:],
        lambda content: rewritten(content, lambda header, body: (header, body.replace(b"1", b"2", 1))),
        lambda content: rewritten(content, lambda header, body: (header.replace(b"toy@1", b"toy@2"), body)),
        lambda content: rewritten(content, lambda header, body: (b"[]", body)),
    ],
)
def test_a_damaged_track_is_refused_by_name(toy_track, part, damage):
    file = toy_track.with_name(f"toy@1.{part}.jsonl.gz")
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(InputError, match='the track "toy@1" is damaged'):
        psarena.arena("toy", plugins=[toy_track])


def test_a_later_format_asks_for_an_upgrade(toy_track):
    file = toy_track.with_name("toy@1.systems.jsonl.gz")
    later = rewritten(
        file.read_bytes(), lambda header, body: (json.dumps(json.loads(header) | {"format": 2}).encode(), body)
    )
    file.write_bytes(later)
    with pytest.raises(InputError, match="upgrade"):
        psarena.arena("toy", plugins=[toy_track])


@pytest.mark.parametrize(
    ("track", "keys", "message"),
    [
        ("servre", {}, 'did you mean "server'),
        ("server@9", {}, "server@1"),
        ("server", {"split": "all"}, "train"),
        ("server", {"points": 5}, "fresh=1"),
        ("server", {"fresh": -1}, "whole number"),
    ],
)
def test_bad_input(track, keys, message):
    with pytest.raises(InputError, match=message):
        psarena.arena(track, **keys)
