"""The traits of a server that decide whether splitting can answer for it, and how it goes about that."""

import numpy as np

from psarena_plugins.queues import Server

# A fall in the speed is looked for up to this concurrency.
_MOST_CONCURRENCY = 4096


def has_product_form(model: Server) -> bool:
    """Tell whether the steady state can be drawn: a product form, with remaining sizes in equilibrium."""
    can_draw_remaining = all(law.has_length_biased for law in model.laws)
    return can_draw_remaining and model.poisson_arrivals and not model.has_line and not model.weighted


def slowdown_alone(model: Server) -> float:
    """Return the slowdown of a job that is alone."""
    return float(model.speed.slowdown(1))


def meetings(model: Server) -> float:
    """Return the mean number of arrivals during the service of a job that is alone."""
    return model.arrival_rate * model.mean_size * slowdown_alone(model)


def spare_share(model: Server) -> float:
    """Return the share of the capacity that the traffic leaves over. It is kept above 0 even in overload."""
    return max(1 - model.load, 0.05)


def speeds_up(model: Server) -> bool:
    """Tell whether the server is faster when it is full than with one job, as it is with several cores."""
    return model.full_speed > float(model.speed(1)) * (1 + 1e-9)


def slows_down(model: Server) -> bool:
    """Tell whether one more job in service ever lowers the speed."""
    highest = min(model.most_served, _MOST_CONCURRENCY)
    speeds = model.speed(np.arange(1, highest + 1, dtype=int))
    return bool((np.diff(speeds) < -1e-12).any())
