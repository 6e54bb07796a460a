"""`fit`, and what it returns."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from psarena.cells.outcome import Outcome
from psarena.cells.variants import MethodName, only, unswept
from psarena.core.arrays import Floats
from psarena.core.errors import InputError
from psarena.core.method import Approximation
from psarena.fitting import uncertainty
from psarena.fitting.constants import Constant, constants_of
from psarena.fitting.known import Known, Source, is_track, known
from psarena.fitting.least_deviation import Problem
from psarena.registry.catalogue import Catalogue
from psarena.registry.loading import Plugins, load_catalogue, using
from psarena.runner.plan import Settings
from psarena.scoring.datasets import cells_of
from psarena.scoring.standings import standings
from psarena.workers.cores import one_thread
from psarena.workers.resources import Resources

FOLDS = 5


class FitWarning(UserWarning):
    """The constants were fitted, but there is a reason not to trust them or their test."""


@dataclass(frozen=True)
class Fitted:
    """A method with its constants fitted. The errors are typical errors, over the questions that it answered.

    method: its name with the constants set, as in `blend(theta=0.43)`. It can be used wherever a method is named.
    intervals: for each constant, where it would lie with 95% confidence if other such cells had been drawn.
    test_error: on cells that it was not fitted to: those of the test, or else each fifth of the cells in turn.
    rank, ranked: its place on the leaderboard of those cells, and how many approximations are ranked there.
    results: the dataset of those cells, with its answers beside those of its rivals.
    """

    method: str
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    fit_error: float
    test_error: float
    fit_cells: int
    test_cells: int
    cross_validated: bool
    rank: int | None
    ranked: int
    warnings: tuple[str, ...]
    results: xr.Dataset = field(repr=False)


def fit(
    method: str | Approximation,
    study: Source,
    *,
    test: Source | None = None,
    plugins: Plugins = (),
    seed: int | None = None,
    cache: bool = True,
    jobs: int | None = None,
) -> Fitted:
    """Find the constants with which a method has the least typical error in a study, and test them on other cells.

    The constants are the method's keyword parameters of type float that are not set in its name. Their annotations may
    bound them. `study` and `test` are each a study or its results, whose references are simulated once. With no
    `test`, the test is by cross-validation. A track's name stands for its training systems, and in `test` or with no
    `test` for its test systems. The other arguments are those of `run`.
    """
    catalogue = load_catalogue(plugins)
    settings = Settings(catalogue, seed, cache, Resources(jobs))
    with using(catalogue):
        found = _fitted(_at_its_start(method, catalogue), study, test, settings)
    for text in found.warnings:
        warnings.warn(text, FitWarning, stacklevel=2)
    return found


@dataclass(frozen=True)
class _Family:
    """A method whose constants are free to take other values than those that it has."""

    method: Approximation
    constants: list[Constant]

    def at(self, point: Floats) -> Approximation:
        values = {constant.name: value for constant, value in zip(self.constants, point.tolist(), strict=True)}
        return self.method.with_arguments(values)


def _at_its_start(given: str | Approximation, catalogue: Catalogue) -> _Family:
    if not isinstance(given, str | Approximation):
        raise InputError("give the method to fit by its name, or as a function decorated with @approximation")
    method = unswept(given, catalogue.approximations)
    constants = constants_of(method)
    starts = {constant.name: constant.start for constant in constants}
    # This checks the other parameters, and refuses one that has no value or several.
    return _Family(only(method.with_arguments(starts), catalogue.approximations), constants)


def _fitted(family: _Family, study: Source, test: Source | None, settings: Settings) -> Fitted:
    if test is None and is_track(study, settings.catalogue):
        test = study
    tested = None if test is None else known(test, family.method, settings, rivals=True, split="test")
    training = known(study, family.method, settings, rivals=tested is None)
    with one_thread():
        search = _Search(family, training)
        point = search.rounded(search.minimum())
        method = family.at(point)
        ranges = uncertainty.intervals(search.problem, point, search.weights, search.cell_of_answer)
        doubts = list(uncertainty.warnings_of(family.constants, point, ranges, search.problem.scales(point)))

        unseen = [] if tested is None else _unseen(tested, training)
        if tested is not None:
            doubts += _of_the_overlap(len(unseen), sum(cell is not None for cell in tested.models))
        if tested is not None and unseen:
            name = method.name
            outcomes = tested.ask(method, unseen)
        else:
            tested = known(study, family.method, settings, rivals=True) if tested else training
            name = f"{family.method.base.name}, cross-validated"
            outcomes = search.cross_validated(point)

    fit_errors = search.problem.errors(point)
    test_errors = tested.log_ratios(outcomes)
    doubts += _of_the_gaps(search.weights, fit_errors, test_errors[:, list(outcomes)], tested, list(outcomes))
    results = tested.with_method(name, outcomes, settings.catalogue.citation(family.method))
    rank, ranked = _place(results, name)
    names = [constant.name for constant in family.constants]
    return Fitted(
        method=MethodName.of(method),
        parameters=dict(zip(names, point.tolist(), strict=True)),
        intervals={key: (float(low), float(high)) for key, (low, high) in zip(names, ranges, strict=True)},
        fit_error=_typical(fit_errors),
        test_error=_typical(test_errors),
        fit_cells=np.unique(search.cell_of_answer[search.weights > 0]).size,
        test_cells=int((~np.isnan(test_errors)).any(axis=0).sum()),
        cross_validated=not unseen,
        rank=rank,
        ranked=ranked,
        warnings=tuple(doubts),
        results=results,
    )


class _Search:
    """Minimises the typical error over the questions that the method answers at any of the points first tried.

    Those questions stay fixed, so the method cannot shed its worst ones by declining them as its constants move.
    """

    def __init__(self, family: _Family, training: Known) -> None:
        self._family = family
        self._training = training
        self.problem = Problem(
            lambda point: training.log_ratios(training.ask(family.at(point))).ravel(), family.constants
        )
        self.cell_of_answer = np.tile(np.arange(len(training.cells)), len(training.cells.statistics))
        answered = [~np.isnan(self.problem.errors(point)) for point in self.problem.probes()]
        self.weights = np.any(answered, axis=0).astype(float)
        if not self.weights.any():
            answer = next(iter(training.ask(family.at(self.problem.start)).values())).answers[0]
            raise InputError(
                f'method "{family.method.base.name}" answers none of the scored questions: {answer.reason}'
            )

    def minimum(self) -> Floats:
        """Descend from the method's own values, and from the best of the other points if that begins lower."""

        def loss(point: Floats) -> float:
            return self.problem.loss(point, self.weights)

        from_the_start = self.problem.minimum(self.problem.start, self.weights)
        best_probe = min(self.problem.probes(), key=loss)
        if loss(best_probe) >= 0.99 * loss(self.problem.start):
            return from_the_start
        from_the_probe = self.problem.minimum(best_probe, self.weights)
        if loss(from_the_probe) >= 0.99 * loss(from_the_start):
            return from_the_start
        # A constant that makes no difference goes back to the method's own value.
        for place, own_value in enumerate(self.problem.start):
            restored = from_the_probe.copy()
            restored[place] = own_value
            if loss(restored) <= loss(from_the_probe):
                from_the_probe = restored
        return from_the_probe

    def rounded(self, point: Floats) -> Floats:
        """Return the constants to as few digits, from four, as keeps them in bounds and the error as it is."""
        allowed = 1.001 * self.problem.loss(point, self.weights) + 1e-6
        for digits in (4, 6, 9):
            short = np.array([float(f"{value:.{digits}g}") for value in point])
            in_bounds = ((self.problem.lows <= short) & (short <= self.problem.highs)).all()
            if in_bounds and self.problem.loss(short, self.weights) <= allowed:
                return short
        return point

    def cross_validated(self, point: Floats) -> dict[int, Outcome]:
        """Return each cell's answers with constants that were fitted to the other folds. One cell alone gets none."""
        places = np.unique(self.cell_of_answer[self.weights > 0])
        if places.size < 2:
            return {}
        outcomes = self._training.ask(self._family.at(point))  # These stay only where the method never answers.
        for fold in np.array_split(np.random.default_rng(0).permutation(places), min(FOLDS, places.size)):
            weights = self.weights * ~np.isin(self.cell_of_answer, fold)
            outcomes |= self._training.ask(self._family.at(self.problem.minimum(point, weights)), fold)
        return outcomes


def _unseen(tested: Known, training: Known) -> list[int]:
    """Return the places of the test's scored cells that are not among the fitted ones."""
    fitted = set(training.identities())
    return [place for place, identity in enumerate(tested.identities()) if identity and identity not in fitted]


def _of_the_overlap(unseen: int, total: int) -> Iterator[str]:
    remedy = "Give the test other values, or its [sobol] table another seed"
    if not unseen:
        yield f"all the test's cells were also fitted, so the test is by cross-validation instead. {remedy}"
    elif unseen < total:
        yield f"{total - unseen:,} of the test's {total:,} cells were also fitted, and are left out of it. {remedy}"


def _of_the_gaps(
    weights: Floats, fit_errors: Floats, test_errors: Floats, tested: Known, places: Sequence[int]
) -> Iterator[str]:
    """A typical error leaves out what was not answered, so any answers that the constants cost are owned up to."""
    lost = np.count_nonzero(np.isnan(fit_errors) & (weights > 0))
    if lost:
        yield f"with these constants it gives no answer to {lost:,} fitted questions that it answers with others"
    if not places:
        yield "one cell is too few to cross-validate, so there is no test"
        return
    scored = tested.cells.scored[:, places]
    share = np.count_nonzero(np.isnan(test_errors) & scored) / np.count_nonzero(scored)
    if share:
        yield f"it gives no answer to {share:.0%} of the test's questions, which its rank counts and its error does not"


def _typical(log_ratios: Floats) -> float:
    known_ratios = log_ratios[~np.isnan(log_ratios)]
    return math.expm1(np.abs(known_ratios).mean()) if known_ratios.size else math.nan


def _place(results: xr.Dataset, name: str) -> tuple[int | None, int]:
    """Return the method's rank, and how many are ranked. One that the fit has made exact comes before them all."""
    rows = [row for standing in standings(cells_of(results))[-1:] for row in standing.rows]
    ranked = sum(row["rank"] >= 1 for row in rows)
    own = next(row for row in rows if row["approximation"] == name)
    if own["exact"]:
        return 1, int(ranked) + 1
    return (int(own["rank"]) if own["rank"] >= 1 else None), int(ranked)
