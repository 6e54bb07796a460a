"""The sojourn time of a tagged job under time-varying rates, from nine moment equations.

Let η be the acceleration. On the clock of the work w done on the job, the time T grows at rate 1 + Q/η, and the others
Q arrive at rate λ(T)(η + Q) and leave at rate μ(T)Q. That is linear in Q, and nobody leaves an empty queue, so at
constant rates the equations for the moments of (Q, T) are closed and exact.

With varying rates, each is split into its average over the distribution of T and a remainder. The remainder's moments
are taken with T skewed as its three moments say, and Q a parabola in T but never negative. The sojourn time has an atom
where nothing happens, and a beta distribution that gives the whole those three moments.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.integrate import solve_ivp

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.numerics.skewed import Skewed
from psarena_plugins.queues import Rate, Sojourn, TransientQueue

# T is cut into bins at these normal scores.
_SCORES = np.linspace(-4, 5, 46)
# The probability of each bin.
_WEIGHTS = np.diff(special.ndtr(_SCORES)) / np.diff(special.ndtr(_SCORES)).sum()
# The solver is stopped after so many evaluations of the equations.
_MOST_EVALUATIONS = 50_000


class _Moments(NamedTuple):
    """The means of q = Q/η and of t = T/size, then their central moments: `qqt` is E[(q − E q)²(t − E t)]."""

    q: float
    t: float
    qq: float
    qt: float
    tt: float
    qqq: float
    qqt: float
    qtt: float
    ttt: float


@approximation("work-time-moments")
def work_time_moments(queue: TransientQueue, sojourn: Sojourn) -> Prediction:
    """Finds three moments of a tagged job's sojourn time from a small ODE, and fits a skewed distribution."""
    if queue.customer != "tagged":
        raise Declined('needs customer = "tagged"')
    size = float(sojourn.size or 0)
    moments = _moments_at_the_end(queue, size)
    mean = size * moments.t
    variance = size**2 * moments.tt
    third = size**3 * moments.ttt

    undisturbed_time, chance = _undisturbed(queue, size)
    if chance > 1 - 1e-12 or variance <= 0:
        only_value = undisturbed_time if chance > 0.5 else mean
        return Prediction(atoms={only_value: 1.0})
    return Skewed.fit(mean, variance, third, support=(size, np.inf), atoms=[(undisturbed_time, chance)]).prediction()


def _undisturbed(queue: TransientQueue, size: float) -> tuple[float, float]:
    """The sojourn time if nobody arrives or leaves meanwhile, and the chance of that."""
    jobs = queue.initial_jobs
    time = (1 + jobs) * size
    arrivals = queue.arrival_rate.integral(time)
    departures = queue.service_rate.integral(time) * jobs / (1 + jobs)
    return time, math.exp(-queue.acceleration * float(arrivals + departures))


def _moments_at_the_end(queue: TransientQueue, size: float) -> _Moments:
    """Integrate the equations over the share of the job's work that is done, from 0 to 1."""
    evaluations = 0

    def slopes(work: float, state: Floats) -> _Moments:
        nonlocal evaluations
        evaluations += 1
        if evaluations > _MOST_EVALUATIONS or not np.abs(state).max() < 1e90:
            raise Declined("the queue grows too fast, or the rates turn too often, for the moment equations")
        return _slopes(queue, size, work, _Moments(*state))

    start = np.append(queue.initial_jobs, np.zeros(8))
    # A central moment of order k is about 1 / η^(k − 1).
    absolute_tolerance = 1e-9 * (1 / queue.acceleration) ** np.array([0, 0, 1, 1, 1, 2, 2, 2, 2])
    relative_tolerance = 1e-5
    if queue.arrival_rate.constant is not None and queue.service_rate.constant is not None:
        # The equations are exact, so more digits are worth having.
        absolute_tolerance *= 1e-3
        relative_tolerance = 1e-9
    path = solve_ivp(slopes, (0, 1), start, "LSODA", rtol=relative_tolerance, atol=absolute_tolerance)
    if not path.success:
        raise Declined(f"the moment equations could not be integrated: {path.message}")
    return _Moments(*path.y[:, -1])


def _slopes(queue: TransientQueue, size: float, work: float, moments: _Moments) -> _Moments:
    """The derivative of each moment, when this share of the job's work is done."""
    q, _, qq, qt, tt, qqq, qqt, qtt, _ = moments
    noise = 1 / queue.acceleration

    # By bin of t: the two rates, and how far t and q are from their means.
    edges, t_offsets = _bins(moments, least=work)
    arrival = size * _average_rates(queue.arrival_rate, size * edges)
    service = size * _average_rates(queue.service_rate, size * edges)
    q_offsets = np.maximum(_regression(t_offsets, moments), -q)
    q_offsets -= _WEIGHTS @ q_offsets
    q_variance_within_bin = max(qq - qt**2 / tt, 0.0) if tt > 0 else 0.0

    # q drifts at growth × q plus a remainder, and jumps at turnover × q plus a remainder.
    growth = _WEIGHTS @ (arrival - service)
    turnover = _WEIGHTS @ (arrival + service)
    extra_growth = arrival - service - growth
    extra_turnover = arrival + service - turnover
    drift_remainder = arrival + extra_growth * (q + q_offsets)
    jump_remainder = arrival + extra_turnover * (q + q_offsets)
    mean_drift = _WEIGHTS @ drift_remainder
    mean_jumps = _WEIGHTS @ jump_remainder

    # These are centred and weighted, so that `drift @ x` is the covariance of the drift's remainder with x.
    drift = _WEIGHTS * (drift_remainder - mean_drift)
    jumps = _WEIGHTS * (jump_remainder - mean_jumps)
    drift_within_bin = _WEIGHTS * extra_growth * q_variance_within_bin

    q_slope = growth * q + mean_drift
    qqq_from_drift = growth * qqq + drift @ q_offsets**2 + 2 * drift_within_bin @ q_offsets
    qqq_from_jumps = noise * (turnover * qq + jumps @ q_offsets)
    qqt_from_drift = growth * qqt + drift @ (q_offsets * t_offsets) + drift_within_bin @ t_offsets
    qqt_from_jumps = noise * (turnover * qt + jumps @ t_offsets)
    return _Moments(
        q=q_slope,
        t=1 + q,
        qq=2 * (growth * qq + drift @ q_offsets) + noise * (turnover * q + mean_jumps),
        qt=growth * qt + qq + drift @ t_offsets,
        tt=2 * qt,
        qqq=3 * (qqq_from_drift + qqq_from_jumps) + noise**2 * q_slope,
        qqt=2 * qqt_from_drift + qqq + qqt_from_jumps,
        qtt=growth * qtt + 2 * qqt + drift @ t_offsets**2,
        ttt=3 * qtt,
    )


def _regression(t_offsets: Floats, moments: _Moments) -> Floats:
    """How far q is from its mean in each bin of t: the parabola that has these mixed moments."""
    tt = moments.tt
    if tt < 1e-30:
        return np.zeros(t_offsets.size)
    line = t_offsets * moments.qt / tt
    # The square, less the part of it that a line explains.
    curve = t_offsets**2 - tt - t_offsets * (_WEIGHTS @ t_offsets**3) / tt
    covariance_with_curve = moments.qtt - moments.qt * moments.ttt / tt
    return np.asarray(line + curve * covariance_with_curve / (_WEIGHTS @ curve**2))


def _bins(moments: _Moments, least: float) -> tuple[Floats, Floats]:
    """Edges in t, from Wilson and Hilferty's form of the gamma distribution, and the bins' distances from the mean."""
    sd = math.sqrt(max(moments.tt, 0.0))
    skewness = min(max(moments.ttt / sd**3, -2.0), 3.0) if sd > 1e-90 else 0.0
    k = skewness / 6
    z = _SCORES - k
    # The gamma distribution ends at z = −1/k.
    if k > 0:
        z = np.maximum(z, -1 / k)
    elif k < 0:
        z = np.minimum(z, -1 / k)
    skewed_scores = z * (1 + k * z + (k * z) ** 2 / 3)

    # Shift and scale the scores, so that the bins' middles have the mean and the variance.
    middles = (skewed_scores[1:] + skewed_scores[:-1]) / 2
    centre = _WEIGHTS @ middles
    scale = sd / math.sqrt(_WEIGHTS @ (middles - centre) ** 2)
    edges = moments.t + scale * (skewed_scores - centre)
    return np.maximum(edges, max(least, 0.0)), scale * (middles - centre)


def _average_rates(rate: Rate, edges: Floats) -> Floats:
    """Over each bin, from the integral, so that a rate that turns quickly is not sampled at unlucky points."""
    if rate.constant is not None:
        return np.full(edges.size - 1, rate.constant)
    widths = np.diff(edges)
    wide = widths > 1e-7 * edges[-1]
    averages = np.diff(rate.integral(edges)) / np.where(wide, widths, 1)
    return np.where(wide, averages, rate(edges[1:]))
