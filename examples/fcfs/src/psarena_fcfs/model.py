"""The model and its quantity."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from psarena import Model, Quantity
from psarena_plugins.queues import Exponential, Law, as_law


class Waiting(Quantity):
    """The time from a job's arrival until its service starts."""

    name = "waiting"


class Fcfs(Model):
    """A GI/GI/1 first-come-first-served queue in steady state.

    `arrivals` is only the shape of the gaps: they are scaled to give the load.
    """

    name = "fcfs"

    load: float = Field(gt=0, lt=1, description="a load between 0 and 1")
    sizes: Annotated[Law, BeforeValidator(as_law)] = Exponential()
    arrivals: Annotated[Law, BeforeValidator(as_law)] = Exponential()

    def atoms(self, quantity: Quantity) -> list[float]:
        """Say that the waiting time has an atom at 0, of the jobs that find the server idle."""
        return [0.0]

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        """Return the cases on which `psarena check` tries the methods, with every time multiplied by `unit`."""
        return [
            {"load": 0.7, "sizes": f"exponential(mean={unit})"},
            {"load": 0.5, "sizes": f"gamma(scv=2, mean={3 * unit})", "arrivals": "gamma(scv=0.5)"},
        ]
