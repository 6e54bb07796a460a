"""The closed model's fluid path to equilibrium (Gaver and Jacobs 1985, (3.4) and (4.5))."""

import numpy as np
from numpy.typing import ArrayLike

from psarena import Floats, InputError
from psarena_plugins.queues import ClosedQueue


def fluid_path(queue: ClosedQueue, work: ArrayLike, start: ArrayLike) -> Floats:
    """The jobs at the processor once each has received `work`, indexed [work, class].

    It solves dnᵢ/dw = λᵢ(Nᵢ − nᵢ)Σn − μᵢnᵢ from `start`: the jobs of each class, or one number for all. In work time an
    empty processor stays empty, so start with at least one job.
    """
    from scipy.integrate import solve_ivp

    terminals, think, serve = (np.array(x, float) for x in (queue.terminals, queue.think_rate, queue.service_rate))
    points, first = np.asarray(work, dtype=float), np.asarray(start, dtype=float)
    if not ((points >= 0) & (points < np.inf)).all():
        raise InputError(f"work = {points.tolist()}: each should be a finite number of 0 or more")
    if first.shape not in ((), (1,), terminals.shape) or not ((first >= 0) & (first <= terminals)).all():
        raise InputError(f"start = {first.tolist()}: give the jobs of each class, from 0 up to {list(queue.terminals)}")
    first = np.broadcast_to(first, terminals.shape)
    distinct, position = np.unique(points, return_inverse=True)
    if not first.any() or not distinct.any():
        return np.broadcast_to(first, (*points.shape, first.size)).copy()

    def drift(_: float, jobs: Floats) -> Floats:
        return np.asarray(think * (terminals - jobs) * jobs.sum() - serve * jobs)

    path = solve_ivp(drift, (0, distinct[-1]), first, "LSODA", distinct, rtol=1e-11, atol=1e-13 * first.sum())
    if not path.success:
        raise ArithmeticError(f"the fluid equations could not be integrated: {path.message}")
    return np.asarray(np.maximum(path.y.T, 0)[position.reshape(points.shape)])
