"""The plan of a replica: how far into the tail it looks, with how many copies, and from what start."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from psarena import Declined
from psarena_plugins.queues import Server
from psarena_plugins.simulators.rare_inputs import MOST_SCV
from psarena_plugins.simulators.splitting.scores import Scorer
from psarena_plugins.simulators.splitting.server_traits import (
    has_product_form,
    meetings,
    slowdown_alone,
    slows_down,
    spare_share,
)
from psarena_plugins.simulators.splitting.sizes import beyond, is_light

# An interval needs so many replicas, so the budget has to cover them.
_FEWEST_REPLICAS = 32
_JOBS_A_REPLICA = 2e6
_FEWEST_COPIES = 4
_MOST_COPIES = 4000
# A question that needs no more jobs than this is answered even beyond `max_samples`.
_ALWAYS_AFFORDABLE = 1e8


@dataclass(frozen=True)
class Plan:
    """A plan is for the stay of a job of this `size`, or of any job, at the server `model`.

    rarest: the least probability that matters.
    longest: a path is followed until then, and is beyond all that was asked from there.
    copies: the size of the population.
    """

    model: Server
    size: float | None
    rarest: float = 1.0
    longest: float = math.inf
    copies: int = 0

    def sized(self, max_samples: float) -> Plan:
        """Return the plan with as many copies as a replica can afford."""
        jobs_a_copy = self._jobs_a_copy()
        needed = _FEWEST_REPLICAS * _FEWEST_COPIES * jobs_a_copy
        if needed > max(max_samples, _ALWAYS_AFFORDABLE):
            raise Declined(
                f"it takes about {needed:.1e} simulated jobs to say anything here; raise max_samples to that"
            )
        affordable = min(_JOBS_A_REPLICA, max_samples / _FEWEST_REPLICAS) / jobs_a_copy
        return replace(self, copies=int(min(max(affordable, _FEWEST_COPIES), _MOST_COPIES)))

    def _jobs_a_copy(self) -> float:
        model = self.model
        classes = model.asked_laws(self.size)
        stay = self.longest
        if stay == math.inf:
            largest = max(beyond(asked.law, [self.rarest / 3])[0] for asked in classes)
            stay = largest * slowdown_alone(model) / spare_share(model)
        return 100 + model.arrival_rate * stay * len(classes) + self.warm_up()

    def warm_up(self) -> float:
        """Return the arrivals in which a queue that is this rare builds up from empty, with a wide margin."""
        if self.starts_exactly:
            return 0.0
        model = self.model
        largest = max(beyond(law, [1e-6])[0] for law in model.laws) / model.mean_size
        # One exponential size in a million is 14 times the mean. A longer reach counts as a larger scv.
        variability = model.dispersion + min(max(model.size_scv, largest / 14), MOST_SCV)
        relaxation = variability / (2 * max(abs(1 - model.load), 1e-6) ** 2)
        if model.room:
            relaxation = min(relaxation, model.room**2 + variability)
        during_a_long_job = model.arrival_rate * model.mean_size * min(largest, 100) * slowdown_alone(model)
        during_a_cycle = model.arrival_rate * model.arrival_process.cycle
        depth = -math.log(self.rarest_start)
        return (depth + 5 * math.sqrt(depth) + 10) * max(relaxation, during_a_cycle / 2) + 2 * during_a_long_job

    @cached_property
    def light(self) -> bool:
        """Tell whether the sizes of every class have a light tail."""
        return all(map(is_light, self.model.laws))

    @cached_property
    def favour(self) -> float:
        """Return the further share of the others' sizes to draw from the top of their distribution.

        At a light load, a long stay comes from a few others of such rare sizes that no copy would draw them.
        """
        if not self.light or slows_down(self.model):
            return 0.0
        # With bursts it is their load that counts, since a long stay happens in one.
        peak_factor = float(self.model.arrival_process.factors.max())
        return 0.3 * max(1 - 2 * meetings(self.model) * peak_factor, 0)

    @property
    def starts_exactly(self) -> bool:
        """Tell whether the copies are drawn from the steady state. Otherwise they warm up from empty."""
        return has_product_form(self.model) and not self.favour

    @property
    def rarest_state(self) -> float:
        """Return the least probability over which copies are worth spreading.

        Heavy tails make paths so long that there are few. Spread over rare states, they would only add noise.
        """
        if self.light or not self.copies:
            return 0.0
        return math.exp(-self.copies / 8)

    @property
    def rarest_start(self) -> float:
        """Return the least probability of a state, as the tagged job finds it, that should have some copies."""
        return max(self.rarest / 10, self.rarest_state)

    @property
    def horizon(self) -> float:
        """Return the service that a tagged job which stays long is taken to need, before it has come."""
        return self.size or 3 * self.model.mean_size

    @cached_property
    def scorer(self) -> Scorer:
        """Return what ranks the copies."""
        return Scorer(self.model)
