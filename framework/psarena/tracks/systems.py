"""A track's systems with their references: drawing them, computing the references, and keeping both in a file."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from psarena.cells.referee_choice import BEST
from psarena.cells.variants import default_methods
from psarena.core.errors import ImpossibleModel, InputError, unknown_name
from psarena.core.method import Approximation
from psarena.core.track import Track
from psarena.runner.plan import Plan, Settings, plan_study
from psarena.runner.run import execute
from psarena.study.study import Study
from psarena.tracks import files
from psarena.tracks.columns import Column

PRECISIONS = {"train": 0.02, "test": 0.01, "fresh": 0.01}
"""The 95% half-width of the references in each split."""
STORED_SPLITS = ("train", "test")
MAX_SAMPLES = 3 * 10**8
"""A system that needs more jobs than this stays in its track, with references that are marked as not converged."""

Case = dict[str, Any]
"""The parameters and conditions of one system."""


@dataclass(frozen=True)
class Systems:
    """These are some systems of a track, and their references. The `checksum` is that of the file, if they have one."""

    cases: list[Case]
    references: Column
    training_count: int = 0
    checksum: str = ""

    def places(self, split: str) -> slice:
        """Return where a split lies among the stored systems. Those for training come first."""
        if split not in STORED_SPLITS:
            raise unknown_name("split", split, STORED_SPLITS)
        return slice(self.training_count) if split == "train" else slice(self.training_count, None)


def drawn(track: Track, split: str, count: int, seed: int = 0) -> list[Case]:
    """Draw the first systems of a split. Each has a stream of its own, so no seed of "fresh" repeats a stored one."""
    cases = []
    for index in range(count):
        text = f"{track.name}\n{split}\n{seed}\n{index}"
        entropy = int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])
        cases.append(track.draw(np.random.Generator(np.random.PCG64(entropy))))
    return cases


def plan_of(
    track: Track,
    cases: Sequence[Case],
    split: str,
    settings: Settings,
    methods: Sequence[str | Approximation] | None,
    reference: str | None = BEST,
    simulate: bool = True,
) -> Plan:
    """Plan the study that has these systems as its cases."""
    study = Study(
        title=f"{track.name}: {track.title}",
        model=track.model,
        quantity=track.quantity,
        statistics=track.statistics,
        methods=methods,
        reference=reference,
        curves=False,
        cases={str(index): case for index, case in enumerate(cases)},
        simulation={"precision": PRECISIONS[split], "max_samples": MAX_SAMPLES, "enabled": simulate},
    )
    plan = plan_study(study, settings.seed, settings.catalogue)
    for case, cell in zip(cases, plan.cells, strict=True):
        if isinstance(cell, ImpossibleModel):
            raise InputError(f'the track "{track.name}" has an impossible system, {case}: {cell}')
    return plan


def answered(track: Track, cases: Sequence[Case], methods: Sequence[Approximation], settings: Settings) -> xr.Dataset:
    """Return the answers of these methods, with no referee."""
    plan = plan_of(track, cases, "test", settings, methods, reference=None, simulate=False)
    return execute(plan, settings.cache, settings.resources)


def references_of(track: Track, cases: Sequence[Case], split: str, settings: Settings) -> Column:
    """Compute the references: exact where an installed exact method answers, and simulated elsewhere."""
    catalogue = settings.catalogue
    question = catalogue.question(track.model, track.quantity)
    # A method that is entered for this run is to be judged, whatever it claims.
    installed = [each for each in default_methods(question, catalogue) if not catalogue.owners[each].named]
    exact = answered(track, cases, [each for each in installed if each.exact], settings)

    unsettled = np.flatnonzero(~_exact_answers(exact).any("approximation").all("statistic"))
    simulated = None
    if unsettled.size:
        plan = plan_of(
            track, [cases[place] for place in unsettled.tolist()], split, settings, methods=[], reference=None
        )
        simulated = execute(plan, settings.cache, settings.resources)
    return merged_references(exact, simulated, unsettled)


def _exact_answers(results: xr.Dataset) -> xr.DataArray:
    return (results["status"] == "ok") & results["exact"] & (results["value_se"] == 0)


def merged_references(exact: xr.Dataset, simulated: xr.Dataset | None, places: np.ndarray) -> Column:
    """Return the references of the systems at these `places` from a simulation, and lay the exact answers over all."""
    references = Column.of_referee(exact)
    if simulated is not None:
        for key, values in vars(Column.of_referee(simulated)).items():
            vars(references)[key][places] = values

    is_exact = np.zeros(references.value.shape, bool)
    for name in exact["approximation"].values:
        own = Column.of_method(exact, name)
        is_new = _exact_answers(exact).sel(approximation=name).transpose("case", ...).values & ~is_exact
        is_exact |= is_new
        for key in ("value", "se", "converged", "status", "reason"):
            vars(references)[key][is_new] = vars(own)[key][is_new]
        for place in np.flatnonzero(is_new.any(axis=1)):
            references.source[place] = ", ".join(filter(None, [references.source[place], name]))
    return references


def save_systems(track: Track, cases: list[Case], references: Column, training_count: int) -> None:
    """Write the file of a track's systems."""
    content = {
        "statistics": list(track.statistics),
        "training": training_count,
        "systems": cases,
        "references": references.as_json(),
    }
    files.write(track, "systems", content)


def stored_systems(track: Track) -> Systems:
    """Read a track's systems, of both splits."""
    content, checksum = files.read(track, "systems")
    with files.refusing_damage(track, "systems"):
        if content["statistics"] != list(track.statistics):
            raise files.damaged(track, "systems", "its statistics are not those of the track's definition")
        cases = [dict(case) for case in content["systems"]]
        references = Column.from_json(content["references"], len(cases), len(track.statistics))
        return Systems(cases, references, int(content["training"]), checksum)
