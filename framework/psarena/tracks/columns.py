"""Holds the outcomes of one method, or of the referee, on many systems, in the form in which a track stores them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from psarena.cells.outcome import Answer, Outcome
from psarena.core.arrays import Floats

# The significant digits that are stored. A value keeps enough of them to tell an exact answer from a close one.
_VALUE_DIGITS = 7
_ROUGH_DIGITS = 3


@dataclass(frozen=True)
class Column:
    """A column has an outcome for each system. The first five are by system and statistic, and the rest by system."""

    value: Floats
    se: Floats
    converged: np.ndarray
    status: np.ndarray
    reason: np.ndarray
    seconds: Floats
    samples: np.ndarray
    source: np.ndarray

    @classmethod
    def of_referee(cls, results: xr.Dataset) -> Self:
        """Take the references from the results of a study of cases."""
        by_system = results.transpose("case", ...)
        names = ["reference", "reference_se", "converged", "reference_status", "reference_reason"]
        names += ["reference_seconds", "samples", "reference_method"]
        return cls(*(by_system[name].values.copy() for name in names))

    @classmethod
    def of_method(cls, results: xr.Dataset, name: str) -> Self:
        """Take one method's answers from the results of a study of cases."""
        own = results.sel(approximation=name).transpose("case", ...)
        count = own.sizes["case"]
        return cls(
            value=own["value"].values,
            se=own["value_se"].values,
            converged=own["status"].values == "ok",
            status=own["status"].values,
            reason=own["reason"].values,
            seconds=own["seconds"].values,
            samples=np.zeros(count, int),
            source=np.full(count, name, object),
        )

    @classmethod
    def joined(cls, columns: Sequence[Column]) -> Self:
        """Put columns end to end."""
        return cls(**{key: np.concatenate([vars(each)[key] for each in columns]) for key in vars(columns[0])})

    def part(self, places: slice | np.ndarray) -> Column:
        """Return the column of the systems at these places."""
        return Column(**{key: array[places] for key, array in vars(self).items()})

    def outcome(self, place: int) -> Outcome:
        """Return the outcome for one system, as if it had just been computed."""
        parts = (self.status, self.reason, self.value, self.se, self.converged)
        answers = [Answer(*fields) for fields in zip(*(part[place].tolist() for part in parts), strict=True)]
        return Outcome(answers, float(self.seconds[place]), int(self.samples[place]), source=self.source[place])

    def as_json(self) -> dict[str, Any]:
        """Return the column as flat lists. Text is given by its place in a table, and NaN as null."""
        return {
            "value": numbers_as_json(self.value, _VALUE_DIGITS),
            "se": numbers_as_json(self.se, _ROUGH_DIGITS),
            "converged": self.converged.ravel().astype(int).tolist(),
            "status": _texts_as_json(self.status),
            "reason": _texts_as_json(self.reason),
            "seconds": numbers_as_json(self.seconds, 2),
            "samples": self.samples.tolist(),
            "source": _texts_as_json(self.source),
        }

    @classmethod
    def from_json(cls, lists: dict[str, Any], systems: int, statistics: int) -> Self:
        """Undo `as_json`. It raises `ValueError` if the lists are not those of so many systems and statistics."""
        shape = (systems, statistics)
        return cls(
            value=np.array(lists["value"], float).reshape(shape),
            se=np.array(lists["se"], float).reshape(shape),
            converged=np.array(lists["converged"], bool).reshape(shape),
            status=_texts_from_json(lists["status"]).reshape(shape),
            reason=_texts_from_json(lists["reason"]).reshape(shape),
            seconds=np.array(lists["seconds"], float).reshape(systems),
            samples=np.array(lists["samples"], int).reshape(systems),
            source=_texts_from_json(lists["source"]).reshape(systems),
        )


def numbers_as_json(values: Floats, digits: int) -> list[float | None]:
    """Return the values as a flat list, rounded to so many digits, with None for any that is not finite."""
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values.ravel().tolist()]


def _texts_as_json(texts: np.ndarray) -> dict[str, Any]:
    table, places = np.unique(texts.ravel(), return_inverse=True)
    return {"table": table.tolist(), "places": places.tolist()}


def _texts_from_json(coded: dict[str, Any]) -> np.ndarray:
    return np.asarray(np.array(coded["table"], object)[np.array(coded["places"], int)])
