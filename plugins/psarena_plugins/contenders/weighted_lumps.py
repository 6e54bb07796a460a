"""The sojourn time of a class with a weight of its own, under any sizes and bursty arrivals.

A job's *delay* is its sojourn time less the time that it would take alone. `lumped-work` gives the delay's distribution
under equal weights. Here that is multiplied by a factor for the job's class and size. The factor is right in light
traffic and in heavy traffic, and is linear in the load between them, as in the mean of Izagirre, Ayesta and Verloop.
"""

from functools import partial

import numpy as np

from psarena import Floats, Prediction, approximation
from psarena_plugins.contenders.lumped_work import slowdown_cases
from psarena_plugins.numerics.needs import needs
from psarena_plugins.numerics.size_mixture import Part, SizeMixture
from psarena_plugins.numerics.slowdowns import LEVELS
from psarena_plugins.numerics.weighted_limits import heavy_traffic_factors, light_traffic_slopes
from psarena_plugins.queues import Server, Sojourn


@approximation("weighted-lumps", handles=["arrivals", "sizes", "weights"])
def weighted_lumps(server: Server, sojourn: Sojourn) -> Prediction:
    """Scales the delay under equal weights, by a factor that is right in light and in heavy traffic."""
    needs(server, "unequal weights")
    [(_, slowdown)] = slowdown_cases(server)

    def quantiles(job_class: int, sizes: Floats) -> Floats:
        alone = sizes / server.full_speed
        delays = slowdown.quantiles(sizes) - alone
        # A larger job never stays less, whatever its factor.
        return np.maximum.accumulate(alone + delays * _delay_factors(server, job_class, sizes), axis=1)

    classes = server.asked_laws(sojourn.size)
    return SizeMixture([Part(share, law, partial(quantiles, job_class)) for job_class, share, law in classes], LEVELS)


def _delay_factors(server: Server, job_class: int, sizes: Floats) -> Floats:
    """The mean delay of this class at increasing sizes, over that under equal weights."""
    light = light_traffic_slopes(server, job_class, sizes) / sizes
    heavy = heavy_traffic_factors(server)[job_class]
    return np.asarray((1 - server.load) * light + server.load * heavy)
