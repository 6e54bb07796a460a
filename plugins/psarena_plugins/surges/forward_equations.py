"""The exact answers for a surge with exponential sizes and patience, from the forward equations of its `chains`.

A window is a weighted sum over Gauss's nodes in it. Everything is computed again with finer steps and more nodes until
two answers agree, and their difference bounds the error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from psarena import Declined, Floats, Prediction
from psarena_plugins.numerics.legendre import gauss
from psarena_plugins.numerics.pointwise import Bounded, Pointwise, Side, Tabulated
from psarena_plugins.queues import Lost, QueueLength, Sojourn, Surge, Wait
from psarena_plugins.queues.continuous import is_exponential
from psarena_plugins.queues.surge import span_of
from psarena_plugins.surges import chains
from psarena_plugins.surges.runge_kutta import Budget, Equations

Asked = Sojourn | Wait | Lost | QueueLength

# At this accuracy the first, coarse answer is taken as it is.
_ROUGH = 1e-2
# What is cut off, of long queues and of long stays, is this share of the accuracy.
_CUT_SHARE = 1e-3
_FIRST_MOST = 32
_NODES_IN_A_PANEL = 3
# Halving the steps leaves a sixteenth of the error. Their difference over this is taken as a bound on what is left.
_GAIN = 8


def predict(surge: Surge, quantity: Asked, accuracy: float) -> Prediction:
    """Return the exact distribution of the quantity, or raise `Declined`."""
    _check_it_has_a_chain(surge, quantity)
    if (isinstance(quantity, Wait) and not surge.has_line) or (isinstance(quantity, Lost) and not surge.loses):
        return Prediction(atoms={0.0: 1.0})
    solver = _Solver(surge, quantity, accuracy)
    if isinstance(quantity, QueueLength):
        masses, error = _refined(solver.queue, lambda masses: np.cumsum(masses[::-1])[::-1], accuracy)
        queue = Tabulated(np.maximum(masses, 0), error)
        if surge.servers == 1:
            return queue
        return Prediction(mean=surge.servers * queue.mean(), variance=surge.servers * queue.variance())

    fate, error = _refined(solver.fate, _Fate.summary, accuracy)
    if isinstance(quantity, Lost):
        if fate.lost < 10 * _CUT_SHARE * accuracy * (1 if accuracy >= _ROUGH else 100):
            raise Declined(f"the share lost is below {accuracy:.0e}, too small for the method")
        return Prediction(atoms={0.0: 1 - fate.lost, 1.0: fate.lost})
    if fate.done < 100 * _CUT_SHARE * accuracy / _ROUGH:
        raise Declined("a job that arrives then almost never finishes")
    return _TimeUntilDone(fate, error)


def _check_it_has_a_chain(surge: Surge, quantity: Asked) -> None:
    if surge.patience and not is_exponential(surge.patience):
        raise Declined("needs exponential patience")
    if len({law.mean for law, share in zip(surge.laws, surge.class_shares, strict=True) if share}) > 1:
        raise Declined("needs one class")
    if isinstance(quantity, Sojourn | Lost) and quantity.size:
        raise Declined("does not condition on the size")
    if isinstance(quantity, Wait) and surge.has_line and surge.patience and surge.on_timeout != "if-waiting":
        raise Declined("gives the wait only where no job is lost after it")


def _refined[Answer](
    solve: Callable[[int], Answer], summary: Callable[[Answer], Floats], accuracy: float
) -> tuple[Answer, float]:
    """Return the answer at the least fineness that is accurate enough, and a bound on its error."""
    answer = solve(1)
    if accuracy >= _ROUGH:
        return answer, 0.0
    fineness = 1
    while True:  # The budget ends it.
        fineness *= 2
        coarse = summary(answer)
        answer = solve(fineness)
        fine = summary(answer)
        common = min(coarse.size, fine.size)
        error = float(np.abs(coarse[:common] - fine[:common]).max()) / _GAIN + _CUT_SHARE * accuracy
        if error <= accuracy:
            return answer, error


@dataclass(frozen=True)
class _Fate:
    """Of the jobs that arrive, a share is `lost`, and each of the `curves` has those of a node that are done."""

    weights: Floats
    curves: list[CubicHermiteSpline]
    lost: float

    def done_within(self, times: Floats | float) -> Floats:
        by_node = [curve(np.minimum(times, curve.x[-1])) for curve in self.curves]
        return np.asarray(self.weights @ by_node)

    @property
    def done(self) -> float:
        return float(self.done_within(math.inf))

    def moment(self, order: int) -> float:
        """Return E[Tᵏ | done] = ∫ k tᵏ⁻¹ P(T > t) dt, by Gauss's rule on each step."""
        nodes, rule = gauss(3)
        total = 0.0
        for weight, curve in zip(self.weights, self.curves, strict=True):
            lengths = np.diff(curve.x)
            times = curve.x[:-1, None] + lengths[:, None] * nodes
            later = curve(curve.x[-1]) - curve(times)
            total += weight * lengths @ (order * times ** (order - 1) * later @ rule)
        return total / self.done

    def summary(self) -> Floats:
        """Return numbers whose errors are relative ones, or those of probabilities."""
        log_lost = math.log(max(self.lost, 1e-300))
        mean = self.moment(1) if self.done > 0 else 0.0
        if not mean > 0:
            return np.array([log_lost])
        below = self.done_within(mean * np.array([0.1, 0.3, 1, 3])) / self.done
        return np.array([log_lost if self.lost > 1e-6 else self.lost, math.log(mean), *below])


class _TimeUntilDone(Pointwise):
    def __init__(self, fate: _Fate, error: float) -> None:
        super().__init__()
        self._fate = fate
        self._done = fate.done
        self._error = error

    def mean(self) -> float:
        return self._fate.moment(1)

    def variance(self) -> float:
        return max(self._fate.moment(2) - self.mean() ** 2, 0.0)

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        below = min(max(float(self._fate.done_within(at)) / self._done, 0.0), 1.0)
        if side == "pmf":
            return (below if at == 0 else 0.0), 0.0
        return (below if side == "cdf" else 1 - below), self._error


class _Solver:
    """It keeps the lengths that the chains were found to need from one fineness to the next."""

    def __init__(self, surge: Surge, quantity: Asked, accuracy: float) -> None:
        self._surge = surge
        self._quantity = quantity
        self._cut = _CUT_SHARE * accuracy
        self._budget = Budget()
        self._most = min(_FIRST_MOST, surge.room or _FIRST_MOST)
        self._most_with_the_job = self._most

    def queue(self, fineness: int) -> Floats:
        """Return P(N = n), on average over the window."""
        times, weights = self._nodes(fineness)
        return np.asarray(weights @ self._jobs_at(times, fineness) / weights.sum())

    def fate(self, fineness: int) -> _Fate:
        """Return what becomes of a job that arrives in the window."""
        times, weights = self._nodes(fineness)
        if times.size > 1:
            weights = weights * self._surge.arrival_rate(times)
        if not weights.any():
            raise Declined("no request arrives in this window")
        found = self._jobs_at(times, fineness)
        likely = np.flatnonzero(np.cumsum(found.max(axis=0)[::-1])[::-1] > self._cut)
        while True:
            self._most_with_the_job = self._within_the_room(
                max(self._most_with_the_job, likely[-1] + likely[-1] // 4 + 8)
            )
            chain = chains.chain_of_tagged_job(
                self._surge, self._most_with_the_job, likely[-1], isinstance(self._quantity, Wait)
            )
            followed = self._follow_all(chain, times, found, fineness)
            if followed is not None:
                break
            self._most_with_the_job *= 2
        curves, lost = zip(*followed, strict=True)
        weights = weights / weights.sum()
        return _Fate(weights, list(curves), float(weights @ lost))

    def _within_the_room(self, most: int) -> int:
        return int(min(most, self._surge.room or most))

    def _nodes(self, fineness: int) -> tuple[Floats, Floats]:
        start, end = span_of(self._quantity)
        if start == end:
            return np.array([start]), np.ones(1)
        jumps = self._surge.arrival_rate.jumps(end)
        breaks = np.concatenate([[start], jumps[jumps > start], [end]])
        turns = int(np.sum(self._surge.arrival_rate.knots(end) > start)) // breaks.size
        panels = fineness * min(1 + turns, 64)
        edges = np.interp(np.arange((breaks.size - 1) * panels + 1) / panels, np.arange(breaks.size), breaks)
        nodes, weights = gauss(_NODES_IN_A_PANEL)
        lengths = np.diff(edges)[:, None]
        return (edges[:-1, None] + lengths * nodes).ravel(), (lengths * weights).ravel()

    def _equations(self, chain: chains.VaryingChain, fineness: int) -> Equations:
        done = chain.steady.shape[0] + chains.DONE
        return Equations(chain.steady, chain.births, self._surge.arrival_rate, done, fineness, self._budget)

    def _jobs_at(self, times: Floats, fineness: int) -> Floats:
        """Return a row of P(N = n) for each time, from a chain that is made longer until little is cut off."""
        while True:
            equations = self._equations(chains.chain_of_jobs(self._surge, self._most), fineness)
            masses = np.zeros(self._most + 4)
            masses[0] = 1
            rows = []
            for start, stop in zip([0.0, *times], times, strict=False):
                if start < stop:
                    equations.advance(masses, start, stop)
                rows.append(masses[: chains.CUT].copy())
            if masses[chains.CUT] <= self._cut:
                return np.array(rows)
            self._most = self._within_the_room(2 * self._most)

    def _follow_all(
        self, chain: chains.VaryingChain, times: Floats, found: Floats, fineness: int
    ) -> list[tuple[CubicHermiteSpline, float]] | None:
        """Follow a job from each of the times. None if too much is cut off."""
        equations = self._equations(chain, fineness)
        followed = []
        for time, row in zip(times.tolist(), found, strict=True):
            masses = np.zeros(chain.steady.shape[0])
            np.add.at(masses, chain.entries, row[: chain.entries.size])
            masses[chains.LOST] = row[-1] if row.size - 1 == self._surge.room else 0.0
            curve = self._follow(equations, masses, time)
            if curve is None:
                return None
            followed.append((curve, float(masses[chains.LOST])))
        return followed

    def _follow(self, equations: Equations, masses: Floats, arrival: float) -> CubicHermiteSpline | None:
        """Go on until next to nothing is left, and return the mass that is done against the time since the arrival."""
        unit = self._surge.mean_size * float(self._surge.speed.slowdown(1))
        pieces: list[Floats] = []
        age = 0.0
        while not pieces or masses[: chains.CUT].sum() > self._cut:
            later = 1.5 * age + unit
            edges, done, growth = equations.advance(masses, arrival + age, arrival + later)
            first = 1 if pieces else 0  # The first edge is the last of the piece before.
            pieces.append(np.array([edges - arrival, done, growth])[:, first:])
            age = later
            if masses[chains.CUT] > 10 * self._cut:
                return None
        return CubicHermiteSpline(*np.hstack(pieces))
