"""A study and a search choose their referees from the same methods."""

import pytest

from psarena import Prediction, approximation
from psarena.cells.referee_choice import referees_of_search, referees_of_study
from psarena.registry.loading import load_catalogue
from psarena_plugins.queues import OpenQueue, Sojourn


@approximation("needs-terms", exact=True)
def needs_terms(queue: OpenQueue, sojourn: Sojourn, terms: int):
    return Prediction(mean=sum(queue.load**power for power in range(terms)))


@pytest.mark.parametrize("simulate", [True, False])
def test_a_search_has_the_referees_of_best_less_the_method_itself_and_far_tails(simulate):
    catalogue = load_catalogue([needs_terms])
    question = catalogue.question("open", "sojourn")
    best = [each.name for each in referees_of_study("best", simulate, question, catalogue)]
    method = catalogue.approximations["eps-mm1"]
    search = [each.name for each in referees_of_search(method, None, simulate, question, catalogue)]

    assert {"eps-mm1", "eps-transform"} <= set(best)
    assert "needs-terms" not in best
    assert (best[-2:] == ["splitting", "virtual-time"]) == simulate
    assert search == [name for name in best if name not in ("eps-mm1", "splitting")]
