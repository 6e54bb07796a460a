"""The `closed` model: a fixed number of terminals that share one processor."""

import bisect
from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from psarena import ImpossibleModel, InputError, Model, Quantity
from psarena_plugins.queues.quantities import Sojourn

# These keys have an entry for each class.
_BY_CLASS = ("terminals", "think_rate", "service_rate")
# So many atoms are listed, at most.
_ATOMS = 2048


def _by_class(value: Any) -> Any:
    entries = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(entries, list | tuple):
        entries = [entries]
    if not entries or any(isinstance(entry, bool | str | list | tuple) for entry in entries):
        raise InputError("give a number, or a list with one number for each class, as in [5, 5]")
    return entries


_Counts = Annotated[tuple[Annotated[int, Field(ge=0, le=10**12)], ...], BeforeValidator(_by_class)]
_Rates = Annotated[tuple[Annotated[float, Field(gt=0)], ...], BeforeValidator(_by_class)]


class ClosedQueue(Model):
    """Terminals that think, then send an exponential job to one shared processor, in steady state.

    Each of the first three becomes a tuple with one entry for each class; a single number serves every class. The job
    asked about is from `tagged_class`, counted from 0.
    """

    name = "closed"
    original_parameters = frozenset(["terminals", "think_rate", "service_rate", "tagged_class"])

    terminals: _Counts = Field(description="their number, or a list with one number for each class")
    think_rate: _Rates = Field(description="1 / the mean time that a terminal thinks, or a list of these by class")
    service_rate: _Rates = (1.0,)
    tagged_class: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _align_classes(self) -> Self:
        longest = max(_BY_CLASS, key=lambda key: len(getattr(self, key)))
        classes = len(getattr(self, longest))
        for key in _BY_CLASS:
            entries = getattr(self, key)
            shown = f"{key} = {list(entries) if len(entries) > 1 else entries[0]}"
            if len(entries) not in (1, classes):
                raise ImpossibleModel(f"{shown}: {longest} has {classes} classes, so give {classes} numbers, or one")
            if key != "terminals" and not 1e-100 <= min(entries) <= max(entries) <= 1e100:
                raise ImpossibleModel(f"{shown}: a rate should lie between 1e-100 and 1e+100")
            object.__setattr__(self, key, entries * (classes // len(entries)))
        self._check_tagged_class(classes)
        return self

    def _check_tagged_class(self, classes: int) -> None:
        if self.tagged_class >= classes:
            choices = f"0 to {classes - 1}" if classes > 1 else "0, for the only class"
            raise ImpossibleModel(f"tagged_class = {self.tagged_class}: classes count from 0, so it can be {choices}")
        if not self.terminals[self.tagged_class]:
            shown = str(list(self.terminals) if classes > 1 else 0)
            raise ImpossibleModel(f"terminals = {shown}: the tagged job's class needs at least 1")

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        """Return a few small, varied questions for `psarena check`, with times in this `unit`."""
        light = {"terminals": 4, "think_rate": 0.2 / unit, "service_rate": 2 / unit}
        heavy = {"terminals": 12, "think_rate": 0.25 / unit, "service_rate": 1 / unit}
        mixed = {"terminals": [3, 2], "think_rate": [0.5 / unit, 2 / unit], "service_rate": [1 / unit, 3 / unit]}
        if quantity is not Sojourn:
            return [light, heavy, mixed]
        return [
            light | {"size": 0.8 * unit},
            heavy | {"size": 2 * unit},
            mixed | {"size": unit, "tagged_class": 1},
            heavy,
        ]

    @property
    def other_terminals(self) -> tuple[int, ...]:
        """Return the terminals of each class, less the one that sent the tagged job."""
        counts = list(self.terminals)
        counts[self.tagged_class] -= 1
        return tuple(counts)

    def atoms(self, quantity: Quantity) -> Sequence[float]:
        """List the stays (n + 1)x of a job of size x with which n others stay throughout, the likeliest first."""
        if not isinstance(quantity, Sojourn) or quantity.size is None:
            return ()
        likeliest = self._likeliest_others()
        fewest = max(likeliest - _ATOMS, 0)
        most = min(likeliest + _ATOMS, sum(self.other_terminals))
        counts = np.arange(fewest, most + 1)
        nearest = counts[np.argsort(np.abs(counts - likeliest), kind="stable")[:_ATOMS]]
        return [*((nearest + 1) * quantity.size).tolist()]

    def _likeliest_others(self) -> int:
        """Return the least number of other jobs at which the processor finishes them faster than they are sent."""
        others = np.array(self.other_terminals)
        ratios = np.divide(self.service_rate, self.think_rate)

        def drains(jobs: int) -> bool:
            return bool((others / (jobs + ratios)).sum() < 1)

        return bisect.bisect_left(range(int(others.sum())), True, key=drains)
