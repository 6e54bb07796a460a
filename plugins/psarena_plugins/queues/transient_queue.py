"""The `transient` model: one server from a given start, with rates that may vary with time."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from psarena import ImpossibleModel, Model, Quantity
from psarena_plugins.queues.quantities import Sojourn
from psarena_plugins.queues.rate_reading import as_rate
from psarena_plugins.queues.rates import Constant, Rate


class TransientQueue(Model):
    """An Mt/Mt/1 processor-sharing queue from a given start, with rates that may vary.

    The job asked about arrives at time 0 and finds `initial_jobs` others. With Q others it is served at rate
    1 / (1 + Q / acceleration). A `virtual` job does not slow them, and a `tagged` one does. `acceleration` multiplies
    both rates and the initial jobs.
    """

    name = "transient"
    original_parameters = frozenset(["arrival_rate", "service_rate", "initial_jobs", "customer", "acceleration"])

    arrival_rate: Annotated[Rate, BeforeValidator(as_rate)] = Field(description="a number, sine(...) or steps(...)")
    service_rate: Annotated[Rate, BeforeValidator(as_rate)] = Constant(1.0)
    initial_jobs: float = Field(default=0.0, ge=0, le=1e15)
    customer: Literal["virtual", "tagged"] = "virtual"
    acceleration: float = Field(default=1.0, gt=0, le=1e15)

    @model_validator(mode="after")
    def _whole_jobs(self) -> Self:
        jobs = self.acceleration * self.initial_jobs
        if math.isclose(jobs, round(jobs), rel_tol=1e-12):
            return self
        cause = f"initial_jobs = {self.initial_jobs:.12g}"
        if self.acceleration != 1:
            cause += f" with acceleration = {self.acceleration:.12g} makes {jobs:.12g} jobs"
        raise ImpossibleModel(f"{cause}: it should be a whole number")

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        """Return a few small, varied questions for `psarena check`, with times in this `unit`."""
        sine = f"sine(mean={0.5 / unit}, amplitude={0.1 / unit}, frequency={0.05 / unit})"
        steps = f"steps(rates=[{1.6 / unit}, {0.3 / unit}], durations=[{6 * unit}, {4 * unit}])"
        cases: list[dict[str, Any]] = [
            {"arrival_rate": 1.3 / unit, "initial_jobs": 4},
            {"arrival_rate": 0.6 / unit, "initial_jobs": 2, "customer": "tagged"},
            {"arrival_rate": sine, "acceleration": 20},
            {"arrival_rate": steps, "initial_jobs": 3, "customer": "tagged"},
        ]
        condition = {"size": 1.5 * unit} if quantity is Sojourn else {"time": 4 * unit}
        return [case | condition | {"service_rate": 1 / unit} for case in cases]

    @property
    def jobs_at_start(self) -> int:
        """Return the number of other jobs at time 0, with the acceleration applied."""
        return round(self.acceleration * self.initial_jobs)

    def atoms(self, quantity: Quantity) -> Sequence[float]:
        """List the sojourn time of a job that is done before any other comes or goes."""
        if not isinstance(quantity, Sojourn) or quantity.size is None:
            return []
        return [(1 + self.initial_jobs) * quantity.size]
