"""`arena`: scores methods on a track's stored systems, or on fresh ones."""

import json
import math
import shlex
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import xarray as xr

from psarena.cells.cell import Cell
from psarena.cells.lineup import REFEREE
from psarena.cells.outcome import Outcome
from psarena.core.errors import InputError, abridged
from psarena.core.method import Approximation
from psarena.core.plugin_options import plugin_options
from psarena.core.track import Track
from psarena.registry.loading import Plugins, load_catalogue
from psarena.runner.plan import Plan, Settings
from psarena.runner.run import execute, warn_if_referee_is_disputed
from psarena.study.grid import CASE
from psarena.study.notation import is_number
from psarena.study.ranges import read_count
from psarena.tracks.answers import stored_answers
from psarena.tracks.columns import Column
from psarena.tracks.systems import drawn, plan_of, references_of, stored_systems
from psarena.workers.resources import Resources

FRESH_POINTS = 100
"""How many fresh systems are drawn, unless the user says."""

Methods = Sequence[str | Approximation] | None


def arena(
    track: str,
    *,
    methods: Methods = None,
    plugins: Plugins = (),
    split: str = "test",
    fresh: int | None = None,
    points: int | None = None,
    seed: int | None = None,
    cache: bool = True,
    jobs: int | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
) -> xr.Dataset:
    """Score methods on a track's stored systems, with no simulation. It returns the usual dataset, over `case`.

    track: as in "server@1". A bare name is the newest version.
    methods: by default all that apply, with those of the `plugins`.
    split: "test" or "train".
    fresh: a seed from which to draw so many `points` of new systems instead, which are simulated.
    cache: with False, the rivals' stored answers are computed again too.

    The other arguments are those of `run`.
    """
    settings = Settings(load_catalogue(plugins), seed, cache, Resources(jobs, executor, timeout))
    chosen = settings.catalogue.track(track)
    results = entered(chosen, methods, settings, split, fresh, points).scored(settings)
    warn_if_referee_is_disputed(results)
    return results


@dataclass(frozen=True)
class Entry:
    """An entry is the plan for some of a track's systems, with the outcomes that are known already.

    known: the column of the referee's step, and of each method's that is stored.
    options: the words of `psarena arena` that choose these systems.
    """

    track: Track
    plan: Plan
    known: dict[int, Column]
    options: list[str]
    checksum: str

    def known_in(self, cell: int) -> dict[int, Outcome]:
        """Return the outcomes that are known in one cell, by their steps."""
        return {step: column.outcome(cell) for step, column in self.known.items()}

    def scored(self, settings: Settings) -> xr.Dataset:
        """Ask the methods whose answers are not stored, and return the results."""
        return self.described(execute(self.plan, settings.cache, settings.resources, self.known_in))

    def described(self, results: xr.Dataset) -> xr.Dataset:
        """Return the results with the track's name, and with each system's parameters in the terms of its box."""
        cells = [cell for cell in self.plan.cells if isinstance(cell, Cell)]
        descriptions = [self.track.describe(cell.model, cell.quantity) for cell in cells]
        coordinates = {CASE: (CASE, np.arange(len(cells)))}
        for key, side in self.track.box.items():
            # A parameter of the model stays as it was set, so that the model can be built again from the results.
            if key in results.coords:
                continue
            if isinstance(side, tuple):
                values = np.array([float(f"{each.get(key, math.nan):.3g}") for each in descriptions])
            else:
                values = np.array([each.get(key, "") for each in descriptions], dtype=object)
            coordinates[key] = (CASE, values)

        files = [file.name for file in self.plan.catalogue.files]
        command = ["psarena", "arena", self.track.name, *self.options, *plugin_options(files)]
        return results.assign_coords(coordinates).assign_attrs(
            track=self.track.name,
            track_checksum=self.checksum,
            described_by=json.dumps(list(self.track.box)),
            command=shlex.join(command),
        )


def entered(
    track: Track,
    methods: Methods,
    settings: Settings,
    split: str = "test",
    fresh: int | None = None,
    points: int | None = None,
) -> Entry:
    """Plan the scoring of these methods. Fresh systems are simulated now."""
    if fresh is not None:
        if split != "test":
            raise InputError(
                f'split = "{abridged(split)}" is of the stored systems, and fresh draws new ones: give one'
            )
        return _on_fresh_systems(track, methods, settings, fresh, FRESH_POINTS if points is None else points)
    if points is not None:
        raise InputError(f"points = {abridged(points)} counts fresh systems: give a seed for them too, as in fresh=1")

    systems = stored_systems(track)
    places = systems.places(split)
    plan = plan_of(track, systems.cases[places], split, settings, methods)
    known = {REFEREE: systems.references.part(places)}
    if settings.cache:
        answers = stored_answers(track, systems)
        for step, method in enumerate(plan.methods):
            column = answers.of(method, settings.catalogue)
            if column is not None:
                known[step] = column.part(places)
    options = ["--split", split] if split != "test" else []
    return Entry(track, plan, known, options + _method_options(methods, plan), systems.checksum)


def _on_fresh_systems(track: Track, methods: Methods, settings: Settings, seed: int, points: int) -> Entry:
    if not is_number(seed) or not 0 <= seed < 2**63 or seed != int(seed):
        raise InputError(f"fresh = {abridged(seed)}: give the seed of the new systems, a whole number of 0 or more")
    cases = drawn(track, "fresh", read_count(points, "points"), int(seed))
    plan = plan_of(track, cases, "fresh", settings, methods)
    known = {REFEREE: references_of(track, cases, "fresh", settings)}
    options = ["--fresh", str(int(seed)), "--points", str(len(cases)), "--seed", str(plan.seed)]
    return Entry(track, plan, known, options + _method_options(methods, plan), checksum="")


def _method_options(methods: Methods, plan: Plan) -> list[str]:
    if methods is None:
        return []
    return [word for method in plan.methods for word in ("--method", method.name)]
