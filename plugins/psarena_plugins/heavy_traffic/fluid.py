"""The closed model's fluid path to equilibrium (Gaver and Jacobs 1985, (3.4) and (4.5))."""

import numpy as np
from numpy.typing import ArrayLike

from psarena import Floats, InputError
from psarena_plugins.queues import ClosedQueue


def fluid_path(queue: ClosedQueue, work: ArrayLike, start: ArrayLike) -> Floats:
    """Return the jobs at the processor once each has received `work`, indexed [work, class].

    It solves dnᵢ/dw = λᵢ(Nᵢ − nᵢ)Σn − μᵢnᵢ from `start`: the jobs of each class, or one number for all. In work time an
    empty processor stays empty, so start with at least one job.
    """
    from scipy.integrate import solve_ivp

    points = _checked_work(work)
    initial_jobs = _checked_start(queue, start)
    distinct, position = np.unique(points, return_inverse=True)
    if not initial_jobs.any() or not distinct.any():
        return np.broadcast_to(initial_jobs, (*points.shape, initial_jobs.size)).copy()

    terminals = np.array(queue.terminals, float)
    think_rates = np.array(queue.think_rate, float)
    service_rates = np.array(queue.service_rate, float)

    def drift(_: float, jobs: Floats) -> Floats:
        return np.asarray(think_rates * (terminals - jobs) * jobs.sum() - service_rates * jobs)

    span = (0, distinct[-1])
    path = solve_ivp(drift, span, initial_jobs, "LSODA", t_eval=distinct, rtol=1e-11, atol=1e-13 * initial_jobs.sum())
    if not path.success:
        raise ArithmeticError(f"the fluid equations could not be integrated: {path.message}")
    jobs = np.maximum(path.y.T, 0)
    return np.asarray(jobs[position.reshape(points.shape)])


def _checked_work(work: ArrayLike) -> Floats:
    points = np.asarray(work, dtype=float)
    if not ((points >= 0) & (points < np.inf)).all():
        raise InputError(f"work = {points.tolist()}: each should be a finite number of 0 or more")
    return points


def _checked_start(queue: ClosedQueue, start: ArrayLike) -> Floats:
    """The jobs of each class."""
    terminals = np.array(queue.terminals, float)
    jobs = np.asarray(start, dtype=float)
    has_usable_shape = jobs.shape in ((), (1,), terminals.shape)
    if not (has_usable_shape and ((jobs >= 0) & (jobs <= terminals)).all()):
        raise InputError(f"start = {jobs.tolist()}: give the jobs of each class, from 0 up to {list(queue.terminals)}")
    return np.broadcast_to(jobs, terminals.shape)
