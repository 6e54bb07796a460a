"""What the installed methods answer on a track's systems, kept in a file so that a newcomer need not wait for them.

The file also has the coordinates of each system, which advice has no time to compute. Unlike the systems, it is
written again whenever a method changes.
"""

from dataclasses import dataclass

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.method import Approximation
from psarena.core.track import Track
from psarena.registry.catalogue import Catalogue
from psarena.tracks import files
from psarena.tracks.columns import Column, numbers_as_json
from psarena.tracks.systems import Systems

_COORDINATE_DIGITS = 4


@dataclass(frozen=True)
class StoredAnswers:
    """These are the answers on all of a track's systems.

    coordinates: a row for each system.
    columns: by the key that `key_of` gives a method.
    """

    coordinates: Floats
    columns: dict[str, Column]

    def of(self, method: Approximation, catalogue: Catalogue) -> Column | None:
        """Return a method's answers. A variant has none, nor has a method that is named for this run or replaced."""
        plugin = catalogue.owners.get(method)
        if plugin is None or plugin.named:
            return None
        return self.columns.get(key_of(method))


def key_of(method: Approximation) -> str:
    """Return the module and the name of a method, so that another of the same name is not taken for it."""
    return f"{method.module}:{method.name}"


def save_answers(track: Track, systems: Systems, answers: StoredAnswers) -> None:
    """Write the file of a track's answers."""
    content = {
        "systems": systems.checksum,
        "coordinates": numbers_as_json(answers.coordinates, _COORDINATE_DIGITS),
        "methods": {key: column.as_json() for key, column in answers.columns.items()},
    }
    files.write(track, "answers", content)


def stored_answers(track: Track, systems: Systems) -> StoredAnswers:
    """Read a track's answers, which must be those of these systems."""
    content, _ = files.read(track, "answers")
    count = len(systems.cases)
    with files.refusing_damage(track, "answers"):
        if content["systems"] != systems.checksum:
            raise files.damaged(track, "answers", "it is for other systems than the track has")
        columns = {
            key: Column.from_json(lists, count, len(track.statistics)) for key, lists in content["methods"].items()
        }
        return StoredAnswers(np.array(content["coordinates"], float).reshape(count, -1), columns)
