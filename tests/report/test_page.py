"""Drives report.html in Chromium, with the network blocked."""

import contextlib
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import psarena

HOSTILE = """</script></title><img src=x onerror="alert(1)"><!-- \\ ' {{7*7}} & \u2028"""
TEXT = HOSTILE.removesuffix(" \u2028")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium on PATH; on Debian, apt-get install chromium")
    with (
        sync_playwright() as playwright,
        contextlib.closing(playwright.chromium.launch(executable_path=path, args=QUIET)) as it,
    ):
        yield it


@pytest.fixture
def show(browser, tmp_path):
    """Opens the report of some results. Any message in the console, dialog or request fails the test."""
    context, problems = browser.new_context(offline=True), []

    def opened(results, width=1200, **keywords):
        psarena.write_report(results, tmp_path / "report.html", **keywords)
        page, url = context.new_page(), (tmp_path / "report.html").as_uri()
        page.set_viewport_size({"width": width, "height": 900})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: problems.append(str(what)))
        page.on("request", lambda request: request.url == url or problems.append(request.url))
        page.goto(url)
        return drawn(page)

    yield opened
    context.close()
    assert problems == []


def drawn(page):
    page.wait_for_selector("body[aria-busy=false]")
    assert page.locator("figure").count() == page.locator("figure svg.marks").count()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page


def choose(page, control, label):
    page.select_option(f"[data-control={control}]", label=label)
    return drawn(page)


def names(page):
    return page.locator("#leaderboard td.approximation:visible").all_inner_texts()


def run(toy, methods=("large-a", "small-b", "truth"), **keys):
    keys = {"statistics": ["mean", "p99"], "simulation": {"precision": 0.03}} | keys
    return psarena.run(psarena.Study(model="toy", methods=methods, **keys), plugins=toy)


@pytest.mark.parametrize("width", [1200, 380])
@pytest.mark.slow
def test_a_reader_can_use_every_part(toy, show, width):
    page = show(run(toy, grid={"a": [1, 3, 10, 30], "b": [0.1, 0.6, 1]}), width)
    advice, exact = page.locator("#verdict li").all_inner_texts()
    assert advice.startswith("The first in rank is large-a. For a from 10 to 30 it is within 5% in the 6 cells tried")
    assert exact.startswith("For an exact answer, use truth")
    assert "needs b of 0.9 or less" in page.inner_text("#missing")
    assert "The definition" in page.inner_text("#citations")
    assert "agrees" in page.inner_text("#referee")

    assert names(page) == ["large-a", "small-b", "truth"]
    page.click("th.answered:visible")
    assert names(page) == ["small-b", "large-a", "truth"]
    page.click("th.answered:visible")
    assert names(page) == ["large-a", "small-b", "truth"]

    choose(page, "statistic", "p99")
    choose(page, "measure", "worst")
    assert page.inner_text("#error h3") == "Worst error of p99"
    assert page.locator("#error figcaption").all_inner_texts() == ["a", "b"]
    assert page.locator("[data-charts=maps] figcaption").all_inner_texts() == ["large-a", "small-b"]
    assert page.locator("[data-charts=winners] .mark-rect path").count() == 12

    page.locator("#cost .mark-symbol path").first.hover(force=True)
    assert re.search(r"large-a.*typical error", page.inner_text("#vg-tooltip-element"), re.DOTALL)

    choose(page, "cell", "a = 3, b = 1")
    assert page.locator("#law .legend li").all_inner_texts() == ["drawing (referee)", "large-a", "truth"]
    assert page.locator("#law .mark-line path").count() == 6


def test_the_recipe_and_the_winners_come_before_the_leaderboard_and_its_grounds(toy, show):
    page = show(run(toy, ["large-a", "small-b"], grid={"a": [1, 2], "b": [0.1, 0.2, 1]}, reference="truth"))
    first, second = page.locator("header #verdict li").all_inner_texts()
    assert first.startswith("For b = 0.1 or 0.2, use small-b")
    assert second.startswith("For b = 1,")
    sections = [section.get_attribute("id") for section in page.locator("section").all()]
    assert sections[:4] == ["winners", "leaderboard", "grounds", "profile"]
    headings = page.locator("#grounds h3").all_inner_texts()
    assert headings == ["For b = 0.1 or 0.2 (8 questions)", "For b = 1 (4 questions)"]
    assert page.locator("#grounds td.approximation").all_inner_texts() == ["small-b", "large-a", "large-a"]
    assert page.locator("#profile .mark-line path").count() == 2


def test_the_noise_is_drawn_where_no_exact_value_takes_its_place(toy, show):
    assert show(run(toy, ["large-a"], grid={"a": [1, 3]})).locator("#error .mark-area path").count() == 1


def test_the_marks_lie_where_the_axes_say(toy, show):
    page = show(run(toy, ["large-a"], grid={"a": [0.3, 3, 30, 300]}, statistics=["mean"], reference="truth"))

    def middle(locator):
        box = locator.bounding_box()
        return box["y"] + box["height"] / 2

    marks = [middle(mark) for mark in page.locator("#error .mark-symbol path").all()]
    ticks = [middle(page.locator("#error").get_by_text(label, exact=True)) for label in ("2×", "10%", "1%", "0.1%")]
    assert marks == pytest.approx(ticks, abs=4)
    assert "-1.00 ± 0.01" in page.inner_text("#order")


def test_the_study_in_the_page_gives_the_same_numbers(toy, show, cli):
    results = run(toy, title=HOSTILE, grid={"a": "log(1, 10, 2)"}, cases={"a, \n b": {"b": 0.5}, "c": {"n": 2}})
    page = show(results)
    Path("study.toml").write_text(page.text_content("#study"), encoding="utf-8")
    shutil.copy(toy, ".")
    assert cli(*page.inner_text("#command").split()[1:]).exit_code == 0
    assert psarena.load("results/study")[["value", "reference"]].equals(results[["value", "reference"]])


def test_names_stay_text(toy, show):
    results = run(
        toy, ["large-a", "small-b", "bump"], title=HOSTILE, grid={"b": [0.5, 1], "kind": [HOSTILE, "__proto__"]}
    )
    results = results.assign_coords(approximation=[HOSTILE, "toString", "__proto__"]).rename(b=f"b.[0]{HOSTILE}")
    results["reason"] = results["reason"].where(results["status"] == "ok", HOSTILE)
    results["citation"][:] = HOSTILE
    page = show(results)
    assert page.title() == TEXT
    for part in ("h1", "#leaderboard", "#error .legend", "#missing", "#citations"):
        assert TEXT in page.text_content(part)
    for mark in page.locator("[data-charts=winners] .mark-rect path").all()[:2]:
        mark.hover(force=True)
        assert page.locator("img").count() == 0
    assert page.locator("script").count() == 3


def test_a_false_claim_to_be_exact_heads_the_page(toy, show):
    results = run(toy)
    page = show(results.assign(exact=results["exact"] | (results["approximation"] == "large-a")))
    assert page.inner_text("#verdict").startswith("No verdict")
    assert "large-a claims to be exact" in page.inner_text("header [role=alert]")


@pytest.mark.parametrize(
    ("keys", "sections"),
    [
        ({}, {"leaderboard", "profile", "cost", "law", "referee"}),
        ({"methods": []}, {"law"}),
        ({"simulation": {"enabled": False}, "grid": {"a": [1, 2]}}, {"leaderboard"}),
        (
            {"sobol": {"points": 40, "ranges": {"a": "log(1, 100)", "b": [0, 1]}}, "reference": "truth"},
            {"winners", "leaderboard", "grounds", "weaknesses", "profile", "error", "maps", "cost", "law"},
        ),
    ],
)
def test_each_shape_of_study_has_the_sections_that_it_can_fill(toy, show, keys, sections):
    page = show(run(toy, **keys), 380)
    found = {section.get_attribute("id") for section in page.locator("section").all()}
    assert found - {"missing", "citations", "rerun"} == sections


def test_errors_of_any_size_are_drawn(toy, show):
    results = run(toy, grid={"a": [1, 2, 3], "b": [0.1, 0.5]}, reference="truth")
    results["value"].loc["large-a"] *= np.array([[1e-300, 0], [-1, 1e300], [1, 1e10]])
    results["value"].loc["small-b"] = results["reference"]
    assert "wrong sign" in show(results).inner_text("#leaderboard")


@pytest.mark.parametrize("sides", [(100, 100), (10, 10, 10, 10)])
@pytest.mark.slow
def test_ten_thousand_cells_make_a_small_page(toy, show, tmp_path, sides):
    grid = {"a": [1, 100], "b": [0.1, 1], "c": [1, 2], "n": [1, 9]}
    small = run(toy, grid=dict(list(grid.items())[: len(sides)]), reference="truth")
    keys = list(grid)[: len(sides)]
    large = small.isel({key: np.arange(side) % 2 for key, side in zip(keys, sides, strict=True)})
    page = show(large.assign_coords({key: np.arange(side) + 1.0 for key, side in zip(keys, sides, strict=True)}))
    assert "10,000 cells" in page.inner_text("header")
    assert "of the 10,000 cells" in page.inner_text("#law")
    assert (tmp_path / "report.html").stat().st_size < 5e6
    assert page.locator("#error figure").count() == len(sides)
    if len(sides) == 4:
        last = page.locator("[data-control=pair] option").all_inner_texts()[5]
        assert set(last.split(" and ")) == {"c", "n"}
        assert choose(page, "pair", last).locator("[data-charts=winners] .mark-rect path").count() == 100


@pytest.mark.parametrize("width", [1200, 400])
def test_the_tables_and_figures_of_a_trace(show, cli, width):
    Path("log.csv").write_text(
        f"time,{TEXT.replace(chr(34), '')}\n" + "".join(f"{n**1.1},{1 + n % 7}\n" for n in range(200))
    )
    assert cli("trace", "log.csv", "--load", "0.5", "--method", "fitted-fluid", "--target", "mean=1").exit_code == 0
    page = show(psarena.load("results/log"), width)
    assert page.locator(".exhibit").count() == 6
    assert TEXT.replace('"', "") in page.locator(".exhibit", has_text="What was read").inner_text()
    assert page.locator("#figures .mark-line path").count() == 6
