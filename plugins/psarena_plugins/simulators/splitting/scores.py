"""Guesses at how long each copy's tagged job will stay. They choose the copies to multiply, and add no bias."""

import math

import numpy as np

from psarena import Floats
from psarena_plugins.queues import Server
from psarena_plugins.simulators.splitting.bursts import phase_leads
from psarena_plugins.simulators.splitting.server_traits import meetings, slowdown_alone, spare_share


class Scorer:
    """A scorer ranks the COPYs of one server. A higher score promises a longer stay."""

    def __init__(self, model: Server) -> None:
        self._model = model
        self._leads = phase_leads(model)
        self._slowdown_alone = slowdown_alone(model)
        # How many jobs the server can hold before they slow each other down.
        self._cores = meetings(model) / model.load

    def before_arrival(self, copies: np.ndarray, horizon: float) -> Floats:
        """Score copies that the tagged job has not reached yet, if it will need the service `horizon`."""
        return self._delays(copies, horizon, coming=self._leads[copies["phase"]])

    def during_stay(self, copies: np.ndarray, size: float, service: float) -> Floats:
        """Guess how long each copy's tagged job will stay, if it has this size and should have had `service`."""
        model = self._model
        rest = size - service
        behind = np.maximum(service - copies["received"], 0) * self._slowdown_alone
        by_those_present = self._delays(copies, rest) + behind
        knock_on = self._knock_on(rest)
        if model.poisson_arrivals:
            with_arrivals = knock_on * by_those_present
        else:
            with_phase = self._delays(copies, rest, coming=self._leads[copies["phase"]]) + behind
            # The next gap is already drawn, and no job arrives in it.
            with_arrivals = np.maximum(knock_on * with_phase - (knock_on - 1) * copies["gap"], by_those_present)
        # What arrives while the tagged job waits stands behind it.
        is_full = copies["served"] >= (model.limit or math.inf)
        return np.asarray(copies["elapsed"] + np.where(is_full, by_those_present, with_arrivals))

    def _knock_on(self, rest: float) -> float:
        """Return the factor by which a delay grows, as further jobs arrive during it, with this much service to go."""
        load = 1 - spare_share(self._model)
        share_that_interferes = -math.expm1(-rest / (2 * self._model.mean_size))
        return 1.3 / (1 - load * share_that_interferes)

    def _delays(self, copies: np.ndarray, horizon: float, coming: Floats | float = 0.0) -> Floats:
        """Return the time that the others' work will cost the tagged job.

        While a core is free, that work and their number only break ties. `coming` is work that is not there yet, and is
        to count as if it were.
        """
        model = self._model
        work = copies["ahead_work"] + coming
        is_slowed = copies["served"] + copies["waiting"] + 1 > self._cores
        tie_breaker = 1e-6 * (work + copies["served"] * horizon)
        # The load over the rate of work is one over the capacity.
        return np.asarray(np.where(is_slowed, work, tie_breaker) * model.load / (model.arrival_rate * model.mean_size))
