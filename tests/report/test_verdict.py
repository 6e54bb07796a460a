import numpy as np
import pytest

import psarena
from psarena.report.contents import Contents
from psarena.report.words.ties import ties
from psarena.report.words.verdict import caveats, verdict

NAN = np.nan


def said(results, tolerance=0.05):
    contents = Contents.of(results, tolerance)
    return " ".join([verdict(contents.cells, contents.overall, tolerance), *caveats(contents.cells, tolerance)])


def test_it_says_which_method_where_and_how_wrong(made_up):
    results = made_up([1] * 4, a=[0.4, 1.1, 1.04, 1.02], b=[2] * 4)
    assert said(results) == (
        "Use a for x from 3 to 4, where it is within 5% in the 2 cells tried (not necessarily between them); "
        "over all scored cells it is typically 30.7% off and at worst 2.5× too low (mean at x = 1)."
    )
    assert "for x from 2 to 4, where it is within 10%" in said(results, 0.1)
    assert "none of its answers is within 1%" in said(results, 0.01)


def test_a_region_may_need_two_conditions(toy):
    grid = {"a": "log(1, 100, 7)", "kind": ["plain", "steep", "flat"]}
    results = psarena.run(psarena.Study(model="toy", grid=grid, methods="large-a", reference="truth"), plugins=toy)
    assert "for a from 10 to 100, where" in said(results)
    assert "for a from 4.65 to 100, where" in said(results, 0.1)
    results["value"].loc[{"kind": ["steep", "flat"]}] *= 2
    assert "for a from 10 to 100 and kind = plain, where" in said(results)


def test_methods_of_different_scope_get_a_recipe(made_up):
    assert said(made_up([1] * 3, narrow=[1.01, NAN, NAN], wide=[1.02, 1.03, 1.04])).splitlines() == [
        "For x = 2 or 3, use wide (3.5% off, at worst +4.0%, in 2 cells).",
        "For x = 1, use narrow (1.0% off, in 1 cell).",
    ]


def test_a_method_that_is_best_on_every_ground_is_the_whole_recipe(made_up):
    assert said(made_up([1] * 3, narrow=[1.04, NAN, NAN], wide=[1.02] * 3)).startswith("Use wide: it is within 5%")


def test_a_method_that_has_a_ground_to_itself_is_not_advised_for_that(made_up):
    text = said(made_up([1] * 3, awful=[NAN, 100, 100], good=[1.01, NAN, NAN]))
    assert text.startswith("For x = 2 or 3, none is typically within 5%; the closest is awful (100× off")
    assert "For x = 1, use good (1.0% off" in text


def test_being_far_too_low_is_not_favoured_or_hidden(made_up):
    assert said(made_up([1] * 3, down=[1, 1, 0.001], up=[1, 1, 3])).startswith("Use up for")
    assert "typically 91.2% off and at worst 1.92× too low (mean at x = 2)" in said(made_up([1] * 2, a=[1.9, 0.52]))


def test_a_gross_error_beside_a_rough_reference_is_not_hidden(made_up):
    text = said(made_up([1] * 3, [0, 0, 0.02], [True, True, False], cliff=[1.01, 1.01, 10]))
    assert text.startswith("Use cliff for x from 1 to 2, where")
    assert "cliff is clearly off in 1 answer that the table leaves out, at worst 10× too high (mean at x = 3)" in text


def test_a_stand_in_that_is_exact_here_is_named_as_such(made_up):
    text = said(made_up([1, 1], exact=["truth"], truth=[1, 1], twin=[1, 1], rough=[1.02, 1.03]))
    assert text.startswith("Use rough")
    assert text.endswith("use truth, which answers everything here; twin gives the same answers.")


def test_it_does_not_speak_for_cells_without_a_reference(made_up):
    assert "throughout" in said(made_up([1, 1, 1], a=[1.01] * 3))
    text = said(made_up([1, 1, 1], converged=[True, True, False], a=[1.01] * 3))
    assert "throughout" not in text
    assert "leaves out 1 of 3" in text
    assert "provisional" in said(made_up([1], 0.01, False, a=[1.01]))
    assert said(made_up([0], a=[1])).startswith("No method was scored")


def test_it_names_what_it_leaves_out(toy):
    grid = {"a": [1, 10], "kind": ["plain", "steep"]}
    results = psarena.run(psarena.Study(model="toy", grid=grid, methods="large-a", reference="truth"), plugins=toy)
    results["converged"].loc[{"kind": "steep"}] = False
    assert "8 of 16 questions for want of a reference: everything at kind = steep (" in said(results)
    results["reference_status"].loc[{"statistic": "sd"}] = "declined"
    assert "10 of 16 questions for want of a reference: sd everywhere; everything at kind = steep (" in said(results)


def test_there_is_none_if_the_referee_fails_its_check(made_up):
    assert said(made_up([1], 0.001, exact=["truth"], truth=[1.1], a=[1])).startswith(
        "No verdict: truth should be exact"
    )


@pytest.mark.parametrize(
    ("se", "methods", "expected"),
    [
        (
            0.01,
            {"a": [1.02], "b": [0.976]},
            "a and b tie (mean): noise could reverse their order. If the gap is real, precision = 0.001 ",
        ),
        (0.01, {"a": [2], "b": [2], "c": [2]}, "a, b and c tie (mean): they give the same answers"),
        (0, {"a": [2], "b": [0.5]}, "their typical errors are equal"),
    ],
)
def test_a_tie_is_explained(made_up, se, methods, expected):
    assert expected in " ".join(ties(Contents.of(made_up([1], se, **methods)).standings))


def test_a_loss_by_a_method_s_own_noise_is_explained(made_up):
    values = np.random.default_rng(1).normal(1, 0.03, 200)
    results = made_up([1] * 200, noisy={"simulated": 0.03}, simulated=values, formula=[1.01] * 200)
    assert "simulated loses to formula (mean) by its own noise" in ties(Contents.of(results).standings)[0]
