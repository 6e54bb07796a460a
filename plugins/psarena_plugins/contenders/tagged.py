"""The stay of a tagged job under time-varying rates, from nine moment equations.

On the clock of the work w done on the job, the time T grows at rate 1 + Q/η, and the others Q arrive at rate
λ(T)(η + Q) and leave at rate μ(T)Q. That is linear in Q, and nobody leaves an empty queue, so at constant rates the
equations for the moments of (Q, T) are closed and exact.

With varying rates, each is split into its average over the law of T and a remainder. The remainder's moments are taken
with T skewed as its three moments say, and Q a parabola in T but never negative. The law is the atom where nothing
happens, and a beta law that gives the whole those three moments.
"""

import math

import numpy as np
from scipy import special
from scipy.integrate import solve_ivp

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.numerics.skewed import Skewed
from psarena_plugins.queues import Rate, Sojourn, TransientQueue

_EDGES = np.linspace(-4, 5, 46)
_WEIGHTS = np.diff(special.ndtr(_EDGES)) / np.diff(special.ndtr(_EDGES)).sum()
_MOST_EVALUATIONS = 50_000


@approximation("work-time-moments")
def work_time_moments(queue: TransientQueue, sojourn: Sojourn) -> Prediction:
    """Three moments of a tagged job's stay from a small ODE, and a skewed law beside the atom."""
    if queue.customer != "tagged":
        raise Declined('needs customer = "tagged"')
    size, jobs = float(sojourn.size or 0), queue.initial_jobs
    mean, variance, third = _moments(queue, size)
    undisturbed = (1 + jobs) * size
    events = queue.arrival_rate.integral(undisturbed) + queue.service_rate.integral(undisturbed) * jobs / (1 + jobs)
    mass = math.exp(-queue.acceleration * float(events))
    if mass > 1 - 1e-12 or variance <= 0:
        return Prediction(atoms={undisturbed if mass > 0.5 else mean: 1.0})
    return Skewed.fit(mean, variance, third, (size, np.inf), [(undisturbed, mass)]).prediction()


def _moments(queue: TransientQueue, size: float) -> tuple[float, float, float]:
    """Of T. The equations are for q = Q/η, and for the time as a multiple of the size."""
    noise, calls = 1 / queue.acceleration, iter(range(_MOST_EVALUATIONS))

    def slopes(work: float, state: Floats) -> list[float]:
        if next(calls, None) is None or not np.abs(state).max() < 1e90:
            raise Declined("the queue grows too fast, or the rates turn too often, for the moment equations")
        q, t, qq, qt, tt, qqq, qqt, qtt, ttt = state
        edges, deviations = _bins(t, tt, ttt, work)
        come, go = (size * _averages(rate, size * edges) for rate in (queue.arrival_rate, queue.service_rate))
        lead = np.maximum(_regression(deviations, qt, tt, qtt, ttt), -q)
        lead -= _WEIGHTS @ lead
        unexplained = max(qq - qt**2 / tt, 0.0) if tt > 0 else 0.0
        growth, turnover = _WEIGHTS @ (come - go), _WEIGHTS @ (come + go)
        drift, jumps = come + (come - go - growth) * (q + lead), come + (come + go - turnover) * (q + lead)
        mean_drift, mean_jumps = _WEIGHTS @ drift, _WEIGHTS @ jumps
        drift, jumps = _WEIGHTS * (drift - mean_drift), _WEIGHTS * (jumps - mean_jumps)
        tilt = _WEIGHTS * (come - go - growth) * unexplained
        return [
            growth * q + mean_drift,
            1 + q,
            2 * (growth * qq + drift @ lead) + noise * (turnover * q + mean_jumps),
            growth * qt + qq + drift @ deviations,
            2 * qt,
            3 * (growth * qqq + drift @ lead**2 + 2 * tilt @ lead + noise * (turnover * qq + jumps @ lead))
            + noise**2 * (growth * q + mean_drift),
            2 * (growth * qqt + drift @ (lead * deviations) + tilt @ deviations)
            + qqq
            + noise * (turnover * qt + jumps @ deviations),
            growth * qtt + 2 * qqt + drift @ deviations**2,
            3 * qtt,
        ]

    start = np.append(queue.initial_jobs, np.zeros(8))
    floor = 1e-9 * noise ** np.array([0, 0, 1, 1, 1, 2, 2, 2, 2])
    closed = queue.arrival_rate.constant is not None and queue.service_rate.constant is not None
    path = solve_ivp(
        slopes, (0, 1), start, "LSODA", rtol=1e-9 if closed else 1e-5, atol=floor * (1e-3 if closed else 1)
    )
    if not path.success:
        raise Declined(f"the moment equations could not be integrated: {path.message}")
    return size * path.y[1, -1], size**2 * path.y[4, -1], size**3 * path.y[8, -1]


def _regression(deviations: Floats, qt: float, tt: float, qtt: float, ttt: float) -> Floats:
    """How far q is from its mean in each bin of T: the parabola that has these mixed moments."""
    if tt < 1e-30:
        return np.zeros(deviations.size)
    bowl = deviations**2 - tt - deviations * (_WEIGHTS @ deviations**3) / tt
    return np.asarray(deviations * qt / tt + bowl * (qtt - qt * ttt / tt) / (_WEIGHTS @ bowl**2))


def _bins(mean: float, variance: float, third: float, least: float) -> tuple[Floats, Floats]:
    """Edges in T, from Wilson and Hilferty's form of the gamma law, and the bins' distances from the mean."""
    sd = math.sqrt(max(variance, 0.0))
    k = min(max(third / sd**3, -2.0), 3.0) / 6 if sd > 1e-90 else 0.0
    z = _EDGES - k
    z = np.maximum(z, -1 / k) if k > 0 else np.minimum(z, -1 / k) if k < 0 else z
    scores = z * (1 + k * z + (k * z) ** 2 / 3)
    middles = (scores[1:] + scores[:-1]) / 2
    centre = _WEIGHTS @ middles
    scale = sd / math.sqrt(_WEIGHTS @ (middles - centre) ** 2)
    return np.maximum(mean + scale * (scores - centre), max(least, 0.0)), scale * (middles - centre)


def _averages(rate: Rate, edges: Floats) -> Floats:
    """Over each bin, from the integral, so that a rate that turns quickly is not sampled at unlucky points."""
    if rate.constant is not None:
        return np.full(edges.size - 1, rate.constant)
    widths = np.diff(edges)
    wide = widths > 1e-7 * edges[-1]
    return np.where(wide, np.diff(rate.integral(edges)) / np.where(wide, widths, 1), rate(edges[1:]))
