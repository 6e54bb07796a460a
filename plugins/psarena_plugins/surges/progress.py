"""Follows one job through a history, and finds how much service it has attained at each age.

In the fluid that is a number. In the chain it is a reward, whose first three moments obey linear equations, and it is
given the beta distribution with those moments. The job is done by an age if it has then attained its size.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from psarena import Floats
from psarena_plugins.queues import Law, Surge
from psarena_plugins.surges.history import History

# The attained service is averaged over at these of its quantiles, which lie at even steps of a normal score.
_SCORES = np.linspace(-3.6, 3.6, 19)
_SCORE_WEIGHTS = special.softmax(-(_SCORES**2) / 2)
# A law with up to so many atoms is summed over them.
_FEW_ATOMS = 8


class Progress(NamedTuple):
    """By age, this is the `share` of the jobs whose service has begun, and what those have attained.

    mean, variance: those of the attained service.
    least, most: its range. The second is what a job attains if nothing ever slows it.
    """

    share: Floats
    mean: Floats
    variance: Floats
    least: Floats
    most: Floats

    @classmethod
    def of_moments(cls, moments: Floats, most: Floats) -> Progress:
        """Fit to the mass and the first three moments. The third sets the lower end of the beta distribution."""
        share = moments[0]
        mean, second, third = moments[1:] / np.maximum(share, 1e-300)
        variance = np.maximum(second - mean**2, 1e-12 * mean**2)
        third_central = third - 3 * mean * variance - mean**3
        # With `above` and `below` the distances from the mean to the two ends, a beta distribution has the third
        # central moment 2 variance² (above − below) / (above × below + variance).
        above = np.maximum(most - mean, 1e-300)
        numerator = variance * (2 * variance * above - third_central)
        denominator = third_central * above + 2 * variance**2
        below = np.divide(numerator, denominator, out=mean.copy(), where=denominator > 0)
        least_below = np.minimum(1.01 * variance / above, mean)
        return cls(share, mean, variance, mean - np.clip(below, least_below, mean), most)

    def done(self, sizes: Law) -> Floats:
        """Return, by age, the share of the jobs with these sizes that would be done if none gave up in service."""
        if not self.variance.any():
            return np.asarray(self.share * (1 - sizes.survival(self.mean * (1 + 1e-9))))
        width = np.maximum(self.most - self.least, 1e-9 * self.most)
        middle = np.clip((self.mean - self.least) / width, 1e-12, 1 - 1e-9)
        concentration = np.clip(middle * (1 - middle) / np.maximum(self.variance / width**2, 1e-300) - 1, 1e-3, 1e5)
        alpha = (concentration * middle)[:, None]
        beta = (concentration * (1 - middle))[:, None]
        values, masses = sizes.atoms
        if 0 < values.size <= _FEW_ATOMS:
            needed = np.clip((values * (1 - 1e-8) - self.least[:, None]) / width[:, None], 0, 1)
            chances = special.betaincc(alpha, beta, needed) @ masses
        else:
            shares = np.nan_to_num(special.betaincinv(alpha, beta, special.ndtr(_SCORES)))
            chances = 1 - sizes.survival(self.least[:, None] + width[:, None] * shares) @ _SCORE_WEIGHTS
        return np.maximum.accumulate(self.share * chances)

    def extended(self, ages: Floats) -> Progress:
        """Go on to the last of these ages at the mean rate of the last half so far, and with no more spread."""
        known = self.mean.size
        half = np.searchsorted(ages, ages[known - 1] / 2)
        rate = max(self.mean[-1] - self.mean[half], 0) / (ages[known - 1] - ages[half]) if half < known - 1 else 0.0
        gains = rate * (ages[known:] - ages[known - 1])
        return Progress(
            share=np.pad(self.share, (0, gains.size), "edge"),
            mean=np.append(self.mean, self.mean[-1] + gains),
            variance=np.pad(self.variance, (0, gains.size), "edge"),
            least=np.append(self.least, self.least[-1] + gains),
            most=np.append(self.most, self.most[-1] + gains),
        )


def start_in_the_fluid(history: History, arrival: float) -> float:
    """Return when the service of a job begins. If that is after the history's end, it is that end."""
    moments = history.moments
    step = min(int(np.searchsorted(moments["last_started"], arrival)), moments.size - 1)
    if not step:
        return arrival
    around = moments[step - 1 : step + 1]
    return max(float(np.interp(arrival, around["last_started"], around["time"])), arrival)


def in_the_fluid(surge: Surge, history: History, arrival: float, weight: float, ages: Floats) -> list[Progress]:
    """Return the progress of a job of this weight, at the ages that the history covers."""
    start = start_in_the_fluid(history, arrival)
    most = ages * _best_rate(history)
    attained = weight * np.maximum(history.at("attained", arrival + ages) - history.at("attained", start), 0)
    share = history.averages("admitted", arrival + np.array([0, ages[0]]))[0] * (arrival + ages >= start)
    if surge.patience and surge.on_timeout == "if-waiting" and surge.has_line:
        share = share * surge.patience.survival(np.array([start - arrival]))
    return [Progress(share, np.minimum(attained, most), np.zeros(ages.size), np.zeros(ages.size), most)]


def _best_rate(history: History) -> float:
    server = history.server
    return float((server.speeds[1:] / server.in_service[1:]).max())


def in_the_chain(
    surge: Surge, history: History, found: Floats, arrival: float, weight: float, ages: Floats
) -> list[Progress]:
    """Return the progress of a job that is served at once and, if there is a line, of one that has to wait.

    `found` is the distribution of the level that it finds.
    """
    others = _Others(surge, history, arrival, weight, ages)
    found = np.pad(found, (0, max(others.levels - found.size, 0)))[: others.levels]
    waits = history.server.jobs[: others.levels] >= history.server.limit
    in_line = found[waits]
    # Once it has waited, it has as many behind it as it had ahead: the chain is reversible in steady state.
    behind = np.roll(np.where(waits, found, 0.0), -1) / max(in_line.sum(), 1e-300)

    # The columns are, for each way in, the mass and the first three moments of the attained service, by level.
    moments = np.zeros((others.levels, 4, 2), order="F")
    moments[:, 0, 0] = np.where(waits, 0.0, found)
    totals = np.empty((ages.size, 4, 2))
    edges = np.append(0, ages)
    patience = surge.patience if surge.on_timeout == "if-waiting" else None
    patient = patience.survival((edges[:-1] + edges[1:]) / 2) if patience else np.ones(ages.size)
    for step, length in enumerate(np.diff(edges).tolist()):
        rates = others.own_rates(step)[:, None]
        _attain(moments, rates * (length / 2))
        moments = others.moved(moments, step, length)
        if in_line.size:
            in_line, started = others.line_moved(in_line, step, length)
            moments[:, 0, 1] += started * patient[step] * behind
        _attain(moments, rates * (length / 2))
        totals[step] = moments.sum(axis=0)

    most = ages * _best_rate(history)
    return [Progress.of_moments(way, most) for way in totals.T if way[0, -1] > 1e-12]


def _attain(moments: Floats, gains: Floats) -> None:
    """Add so much at each level to the attained service."""
    mass, first, second, third = moments.swapaxes(0, 1)
    third += gains * (3 * second + gains * (3 * first + gains * mass))
    second += gains * (2 * first + gains * mass)
    first += gains * mass


class _Others:
    """The chain of the other jobs, beside one that stays for ever. Its steps are implicit, and so stable."""

    def __init__(self, surge: Surge, history: History, arrival: float, weight: float, ages: Floats) -> None:
        server = history.server
        top = int(history.moments["top"].max())
        self.levels = min(top + top // 4 + 8, int(np.sum(server.jobs < server.room)))
        jobs = server.jobs[: self.levels]
        self._lumps = server.lumps[: self.levels]
        self._served_beside = np.minimum(jobs, server.limit - 1)
        self._waiting = jobs - self._served_beside
        self._speeds = surge.speed(self._served_beside.astype(int) + 1)
        self._weight = weight
        self._ahead = (jobs - server.limit)[jobs >= server.limit]

        edges = arrival + np.append(0, ages)
        self._arriving = np.maximum(np.diff(surge.arrival_rate.integral(edges)), 0) / np.diff(edges) / surge.servers
        self._finishing = history.averages("finishing", edges)
        self._leaving_service = history.averages("leaving_service", edges)
        self._leaving_line = history.averages("leaving_line", edges)
        self._mean_weights = history.averages("weight", edges)

    def own_rates(self, step: int) -> Floats:
        """Return the rate at which the job is served, by the level of the others."""
        return np.asarray(self._speeds * self._weight / (self._weight + self._served_beside * self._mean_weights[step]))

    def moved(self, columns: Floats, step: int, length: float) -> Floats:
        """Return columns by level, as they are after a step."""
        if self.levels == 1:
            return columns
        leaving = self._finishing[step] * (self._speeds - self.own_rates(step))
        leaving += self._leaving_service[step] * self._served_beside + self._leaving_line[step] * self._waiting
        up = length * self._arriving[step] / self._lumps[:-1]
        down = length * leaving[1:] / self._lumps[:-1]
        diagonal = np.ones(self.levels)
        diagonal[:-1] += up
        diagonal[1:] += down
        *_, solved, _ = lapack.dgtsv(-up, diagonal, -down, columns.reshape((self.levels, -1), order="F"))
        return np.asarray(solved.reshape(columns.shape, order="F"))

    def line_moved(self, in_line: Floats, step: int, length: float) -> tuple[Floats, float]:
        """Return the mass at each place in line after a step, and the mass whose service has begun."""
        limit = self._served_beside[-1] + 1
        leaving = self._finishing[step] * self._speeds[-1] + self._leaving_service[step] * limit
        moving_up = length * (leaving + self._leaving_line[step] * self._ahead) / self._lumps[-1]
        if in_line.size == 1:
            moved = in_line / (1 + moving_up)
        else:
            *_, moved, _ = lapack.dgtsv(np.zeros(in_line.size - 1), 1 + moving_up, -moving_up[1:], in_line)
        return moved, float(moving_up[0] * moved[0])
