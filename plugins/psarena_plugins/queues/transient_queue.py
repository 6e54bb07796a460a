"""The `transient` model."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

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

    arrival_rate: Annotated[Rate, BeforeValidator(as_rate)] = Field(description="a number, sine(...) or steps(...)")
    service_rate: Annotated[Rate, BeforeValidator(as_rate)] = Constant(1.0)
    initial_jobs: float = Field(default=0.0, ge=0, le=1e15)
    customer: Literal["virtual", "tagged"] = "virtual"
    acceleration: float = Field(default=1.0, gt=0, le=1e15)

    @model_validator(mode="after")
    def _whole_jobs(self) -> Self:
        jobs = self.acceleration * self.initial_jobs
        if not math.isclose(jobs, round(jobs), rel_tol=1e-12):
            cause = f" with acceleration = {self.acceleration:.12g} makes {jobs:.12g} jobs" * (self.acceleration != 1)
            raise ImpossibleModel(f"initial_jobs = {self.initial_jobs:.12g}{cause}: it should be a whole number")
        return self

    @property
    def jobs_at_start(self) -> int:
        """With the acceleration."""
        return round(self.acceleration * self.initial_jobs)

    def atoms(self, quantity: Quantity) -> Sequence[float]:
        """The job may be done before anyone comes or goes."""
        return [(1 + self.initial_jobs) * quantity.size] if isinstance(quantity, Sojourn) and quantity.size else []
