"""The `open` model: one processor-sharing server with independent gaps and sizes."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from psarena import ImpossibleModel, InputError, Model, Quantity
from psarena_plugins.queues.continuous import Exponential, is_exponential
from psarena_plugins.queues.law_reading import as_law
from psarena_plugins.queues.laws import Law
from psarena_plugins.queues.quantities import Sojourn

# About so many atoms of each of the two kinds are listed.
_ATOMS = 1024
# Those of the second kind are sums of two terms, with so many choices of each.
_TERMS = 32


class OpenQueue(Model):
    """A GI/GI/1 processor-sharing queue in steady state.

    The server does one unit of work in a unit of time. Give `load` or `arrival_rate`; the other is filled in.
    `arrivals` is only the shape of the gaps: they are scaled to a mean of 1 / arrival_rate.
    """

    name = "open"
    original_parameters = frozenset(["load", "arrival_rate", "sizes", "arrivals"])

    load: float = Field(default=math.nan, gt=0)
    arrival_rate: float = Field(default=math.nan, gt=0)
    sizes: Annotated[Law, BeforeValidator(as_law)] = Exponential()
    arrivals: Annotated[Law, BeforeValidator(as_law)] = Exponential()

    @model_validator(mode="after")
    def _fill_in(self) -> Self:
        given = self.model_fields_set & {"load", "arrival_rate"}
        if not given:
            raise InputError("load is missing: give a load between 0 and 1, or an arrival_rate")
        if len(given) == 2:
            raise InputError(
                f"load = {self.load} and arrival_rate = {self.arrival_rate}: give one, which sets the other"
            )
        if "load" in given:
            object.__setattr__(self, "arrival_rate", self.load / self.sizes.mean)
            cause = f"load = {self.load:.12g}"
        else:
            object.__setattr__(self, "load", self.arrival_rate * self.sizes.mean)
            cause = f"arrival_rate = {self.arrival_rate:.12g} with these sizes makes a load of {self.load:g}"
        if self.load >= 1:
            raise ImpossibleModel(f"{cause}: an open queue needs a load below 1, or it grows without end")
        if self.load < 1e-100:
            raise ImpossibleModel(f"{cause}: an open queue needs a load of at least 1e-100")
        return self

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        """Return a few small, varied questions for `psarena check`, with times in this `unit`."""
        exponential = f"exponential(mean={unit})"
        gamma = f"gamma(scv=2, mean={1.5 * unit})"
        cases: list[dict[str, Any]] = [
            {"load": 0.6, "sizes": exponential},
            {"load": 0.4, "sizes": f"deterministic(mean={unit})"},
            {"load": 0.5, "sizes": f"gamma(scv=0.5, mean={unit})", "arrivals": "hyperexponential(scv=3)"},
        ]
        if "seen" in quantity.model_fields:
            cases.append({"load": 0.3, "sizes": exponential, "seen": 3})
        if quantity is Sojourn:
            cases.append({"load": 0.8, "sizes": exponential, "size": 2 * unit})
            cases.append({"load": 0.5, "sizes": gamma, "size": 0.7 * unit})
        return cases

    @property
    def poisson_arrivals(self) -> bool:
        """Tell whether the gaps are exponential."""
        return is_exponential(self.arrivals)

    @property
    def exponential_sizes(self) -> bool:
        """Tell whether the sizes are exponential."""
        return is_exponential(self.sizes)

    def atoms(self, quantity: Quantity) -> Sequence[float]:
        """List the sojourn times that may have positive probability.

        A job of size x stays (n + 1)x if n others stay throughout, plus the size of any that comes and goes.
        """
        if not isinstance(quantity, Sojourn):
            return ()
        values, masses = self.sizes.atoms
        common_sizes = values[np.argsort(-masses, kind="stable")[:_ATOMS]]
        own_sizes = common_sizes if quantity.size is None else np.array([quantity.size])
        if not own_sizes.size:
            return ()
        concurrencies = 1 + (quantity.seen or 0) + np.arange(_ATOMS // own_sizes.size)
        undisturbed = np.outer(concurrencies, own_sizes).ravel()
        with_one_visitor = np.add.outer(undisturbed[:_TERMS], common_sizes[:_TERMS]).ravel()
        return [*undisturbed.tolist(), *with_one_visitor.tolist()]
