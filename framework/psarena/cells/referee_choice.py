"""Says who referees a cell: in a study, in the search for a worst case, and in the checks.

Each choice is a list of referees in the order in which they are tried: exact methods, and then simulation. It is made
once for a question, and `eligible` narrows it to each cell.
"""

from collections.abc import Iterable

from psarena.cells.cell import Cell
from psarena.cells.lineup import Referee
from psarena.cells.variants import base_name, check_applies, default_methods, only
from psarena.core.errors import InputError, as_known, unknown_name
from psarena.core.method import Approximation, Estimator
from psarena.core.model import Model, Quantity, Question
from psarena.registry.catalogue import Catalogue

BEST = "best"
"""The `reference` that asks for an exact method wherever one answers, and for simulation elsewhere."""


def referees_of_study(reference: str | None, simulate: bool, question: Question, catalogue: Catalogue) -> list[Referee]:
    """Return the referees that a study's `reference` stands for. Only "best" gives several."""
    offered = _offered(catalogue)
    simulation = _simulation(simulate, question, catalogue)
    if reference is None:
        return simulation

    if as_known(reference, [BEST]) == BEST and BEST not in offered:
        exact = _exact_methods(question, catalogue)
        far_tails = own_estimator(catalogue, *question.kind, far_tails=True)
        if simulation and far_tails:
            return [*exact, far_tails, *simulation]
        return [*exact, *simulation]

    named = _named_referee(reference, offered, question, catalogue)
    if isinstance(named, Estimator) and not simulate:
        return []
    return [named]


def referees_of_search(
    method: Approximation, preferred: Referee | None, simulate: bool, question: Question, catalogue: Catalogue
) -> list[Referee]:
    """Return the referees of a search for the worst case of `method`.

    They are those of "best", less the method itself and any estimator of far tails. The study's own referee is
    `preferred`: it leads the exact methods, or replaces the usual estimator.
    """
    exact = _exact_methods(question, catalogue)
    simulation = _simulation(simulate, question, catalogue)
    if isinstance(preferred, Approximation) and preferred.is_exact_for(*question.kind):
        exact = list(dict.fromkeys([preferred, *exact]))
    elif isinstance(preferred, Estimator) and simulate:
        simulation = [preferred]
    others = [each for each in exact if each.base is not method.base]
    return [*others, *simulation]


def eligible(referees: Iterable[Referee], cell: Cell) -> list[Referee]:
    """Return those that may referee this cell. A feature that the cell uses can cost a method its claim to be exact."""
    return [each for each in referees if isinstance(each, Estimator) or is_exact_in(each, cell)]


def is_exact_in(method: Approximation, cell: Cell) -> bool:
    """Say whether a method is exact for this cell, with the features that its model uses."""
    return method.is_exact_for(*cell.kind, cell.model.features_in_use())


def own_estimator(
    catalogue: Catalogue, model: type[Model], quantity: type[Quantity], far_tails: bool = False
) -> Estimator | None:
    """Return the most specific estimator, unless it was written for a class that the model or the quantity extends."""
    estimator = catalogue.referee(model, quantity, far_tails=far_tails)
    if estimator is None or estimator.caveat(model, quantity):
        return None
    return estimator


def _exact_methods(question: Question, catalogue: Catalogue) -> list[Approximation]:
    return [each for each in default_methods(question, catalogue) if each.is_exact_for(*question.kind)]


def _simulation(simulate: bool, question: Question, catalogue: Catalogue) -> list[Referee]:
    """Return the most specific estimator as a list of one, or none if there is to be no simulation."""
    estimator = catalogue.referee(*question.kind)
    return [estimator] if simulate and estimator else []


def _offered(catalogue: Catalogue) -> dict[str, Referee]:
    """Return all that a study may name as its reference."""
    exact = {name: method for name, method in catalogue.approximations.items() if method.exact}
    return {**catalogue.estimators, **exact}


def _named_referee(reference: str, offered: dict[str, Referee], question: Question, catalogue: Catalogue) -> Referee:
    name = base_name(reference, catalogue.methods())
    if name not in offered:
        choices = [BEST, *offered]
        if name in catalogue.approximations:
            raise InputError(f'reference = "{name}": it is not exact. Choose from: {", ".join(choices)}')
        raise unknown_name("reference", name, choices)
    referee = only(reference, offered, "reference")
    check_applies("reference", referee, offered, question)
    return referee
