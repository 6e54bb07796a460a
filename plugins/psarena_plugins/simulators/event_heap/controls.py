"""The control variates of a server or a farm. Importing this module imports numba."""

import math

import numpy as np

from psarena_plugins.queues.servers import Service
from psarena_plugins.simulators import martingales
from psarena_plugins.simulators.control_moments import gaps_allow_controls, sizes_allow_controls


class PooledControls:
    """These are the controls of one server with all the capacity. While the servers are busy, its work is theirs."""

    def __init__(self, model: Service) -> None:
        self.sums = np.zeros(martingales.RAMPED_COUNT)
        self._mean_size = model.mean_size
        self._mean_gap = 1 / model.arrival_rate
        self._work = 0.0
        self._are_allowed = all(map(sizes_allow_controls, model.laws))
        gap_law = model.arrival_process.gap_law
        self._is_modulated = gap_law is None
        gaps_count = gap_law is None or (gap_law.scv > 0 and gaps_allow_controls(gap_law))
        # That server loses no jobs, so it needs a load below 1; and at a light load it would seldom have any work.
        load = min(max(model.load, 0.5), 0.9 if model.sheds else 1)
        self._drift = 1 / load - 1
        # It turns a gap into the mean sizes that are served in it. Gaps that do not count are taken at their mean.
        self._gap_scale = model.arrival_rate / load if gaps_count else 0.0
        dispersion = model.dispersion if gaps_count else 0.0
        variability = dispersion + model.size_scv
        self._tail_scale = variability / (2 * (1 - load)) if variability and load < 1 else math.inf

    def add(self, jobs: np.ndarray) -> None:
        """Add the controls of these ARRIVALs to `sums`."""
        if not self._are_allowed:
            return
        gaps = jobs["gap"] - jobs["drift"] if self._is_modulated else jobs["gap"]
        gap_excesses = (gaps - self._mean_gap) * self._gap_scale
        size_excesses = jobs["size"] / self._mean_size - 1
        self._work = martingales.add_ramped_controls(
            gap_excesses, size_excesses, self._drift, self._tail_scale, self._work, self.sums
        )
