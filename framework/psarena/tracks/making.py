"""Makes a track's files from its definition. What was computed is in the cache, so a run that is cut off resumes."""

from collections.abc import Callable, Collection

import numpy as np

from psarena.cells.cell import Cell
from psarena.cells.variants import default_methods
from psarena.core.errors import InputError, unknown_name
from psarena.core.track import Track
from psarena.runner.plan import Settings
from psarena.tracks.answers import StoredAnswers, key_of, save_answers, stored_answers
from psarena.tracks.columns import Column
from psarena.tracks.systems import Case, answered, drawn, plan_of, references_of, save_systems, stored_systems


def make_systems(track: Track, counts: dict[str, int], settings: Settings, say: Callable[[str], None]) -> None:
    """Draw so many systems for "train" and for "test", compute their references, and write the file."""
    cases = {split: drawn(track, split, count) for split, count in counts.items()}
    every_case = [*cases["train"], *cases["test"]]
    _cells_inside_the_box(track, every_case, settings)
    columns = []
    for split in ("train", "test"):
        say(f"{track.name}: the references of {counts[split]:,} systems for {split}")
        columns.append(references_of(track, cases[split], split, settings))
    save_systems(track, every_case, Column.joined(columns), counts["train"])


def make_answers(track: Track, settings: Settings, only: Collection[str] = ()) -> None:
    """Ask the installed methods about the stored systems, and write the file. With `only`, the rest keep theirs."""
    catalogue = settings.catalogue
    systems = stored_systems(track)
    offered = default_methods(catalogue.question(track.model, track.quantity), catalogue)
    installed = {each.name: each for each in offered if not catalogue.owners[each].named}
    for name in only:
        if name not in installed:
            raise unknown_name(f"method of {track.name}", name, installed)

    kept = stored_answers(track, systems).columns if only else {}
    results = answered(track, systems.cases, [installed[name] for name in only or installed], settings)
    columns = kept | {key_of(installed[name]): Column.of_method(results, name) for name in only or installed}
    in_order = {key: columns[key] for key in map(key_of, installed.values()) if key in columns}

    cells = _cells_inside_the_box(track, systems.cases, settings)
    coordinates = np.array([track.locate(cell.model, cell.quantity) for cell in cells])
    save_answers(track, systems, StoredAnswers(coordinates, in_order))


def _cells_inside_the_box(track: Track, cases: list[Case], settings: Settings) -> list[Cell]:
    """Build the systems. A track whose `draw` and `box` disagree would refuse advice on its own systems."""
    plan = plan_of(track, cases, "test", settings, methods=[], reference=None, simulate=False)
    cells = [cell for cell in plan.cells if isinstance(cell, Cell)]
    for case, cell in zip(cases, cells, strict=True):
        clauses = track.outside(cell.model, cell.quantity)
        if clauses:
            raise InputError(f'the track "{track.name}" draws a system outside its own box, {case}: {clauses[0]}')
    return cells
