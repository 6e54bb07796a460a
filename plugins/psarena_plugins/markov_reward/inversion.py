"""The law of an accumulated reward from its transform, with the atoms taken out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from psarena import Declined, Estimate, Floats, Prediction, Statistic
from psarena_plugins.markov_reward.transform import Transform
from psarena_plugins.numerics.atoms import Atoms
from psarena_plugins.numerics.band import Effort
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.numerics.fourier import Complexes, transform_of
from psarena_plugins.numerics.inverted import Inverted
from psarena_plugins.numerics.pointwise import stated

_BLOCK = 16
_NEGLIGIBLE = 1e-17


class Inversion(Prediction):
    """`until(y)` is a chain that serves for rewards up to y. `budget` is the most work that is worth spending.

    A narrow law far from 0 would need many terms, so it is first moved down. Chernoff's bound says how far is safe.
    """

    def __init__(
        self,
        until: Callable[[float], Chain],
        time: float,
        atoms: Atoms,
        least: float,
        mean: float,
        variance: float,
        budget: float,
    ) -> None:
        super().__init__()
        sd, self._shift = math.sqrt(variance), 0.0
        if mean > 20 * sd and atoms.masses.sum() < _NEGLIGIBLE:
            tilt = 9 / sd
            low = mean - (Transform(until(math.inf), time, mean, tilt).log_at_damping - math.log(_NEGLIGIBLE)) / tilt
            # Four sd of room keep what lies below from coming back, magnified, as an alias.
            if low > 4 * sd:
                self._shift, least, atoms = low - 4 * sd, 4 * sd, Atoms(np.empty(0), np.empty(0))
        self._least = least
        self._moved = Inverted(_Moved(until, time, atoms, self._shift, least, mean - self._shift, budget))

    def answer(self, statistic: Statistic) -> Estimate:
        if statistic.kind == "quantile":
            estimate = self._moved.answer(statistic)
            return replace(estimate, value=estimate.value + self._shift)
        if self._shift and statistic.at - self._shift <= 1.001 * self._least:
            return stated(float(statistic.kind == "tail"), 10 * _NEGLIGIBLE, tail=statistic.kind == "tail")
        return self._moved.answer(replace(statistic, at=statistic.at - self._shift))

    def cdf(self, points: Floats) -> Floats:
        return self._moved.cdf(points - self._shift)

    def quantiles(self, levels: Floats) -> Floats:
        return self._moved.quantiles(levels) + self._shift


@dataclass
class _Moved:
    """The reward less `shift`, as a law to invert."""

    until: Callable[[float], Chain]
    time: float
    masses: Atoms
    shift: float
    least: float
    scale: float
    budget: float
    lines: dict[float, tuple[Transform, Complexes]] = field(default_factory=dict)

    def transform(self, s: Complexes, horizon: float, effort: Effort) -> Complexes:
        """Each level extends the line of the one before. Once only the atoms are left, nothing more is computed."""
        if horizon not in self.lines:
            chain = self.until(horizon + self.shift)
            self.lines[horizon] = Transform(chain, self.time, self.shift, s[0].real), np.empty(0, complex)
        (line, values), lumps = self.lines[horizon], transform_of(self.atoms(horizon), s)
        while (done := values.size) < s.size:
            if done and np.abs(values - lumps[:done])[-_BLOCK:].max() <= 1e-13 * values[0].real + 1e-16:
                return np.append(values, lumps[done:])
            values = np.append(values, line.at(s[done : done + _BLOCK].imag, effort.patience > 1, self.budget))
            self.lines[horizon] = line, values
        return values[: s.size]

    def explicit(self, t: Floats) -> Floats:
        return np.zeros(t.size)

    def atoms(self, horizon: float) -> Atoms:
        return replace(self.masses, error=crowded(self.masses, self.time, horizon))

    def kinks(self, atoms: Atoms, start: float, stop: float) -> Floats | None:
        """A derivative jumps at each state's reward × time, but not by much unless the law has an atom of some mass."""
        if not atoms.points.size:
            return np.empty(0)
        points = np.unique(self.until(stop).rewards) * self.time
        return np.asarray(points[(points > start) & (points < stop)])

    def mean(self) -> float:
        raise Declined("the moments come from the chain")

    variance = mean


def crowded(atoms: Atoms, time: float, horizon: float) -> float:
    """The heaviest of the atoms that lie too close for the series to see the kinks beside them. It counts as error."""
    far = (atoms.points > 16 * time) & (atoms.points <= horizon)
    return float(atoms.masses[far].max(initial=0)) if atoms.points.size > 1 else 0.0
