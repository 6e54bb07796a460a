"""The distribution of an accumulated reward from its transform, with the atoms taken out."""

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

# The transform is computed at so many neighbouring frequencies at once.
_BLOCK = 16
# So small a probability may be cut off when the distribution is shifted.
_NEGLIGIBLE = 1e-17


class Inversion(Prediction):
    """This gives the probabilities and quantiles of the reward that a chain accumulates in `time`.

    chain_until: given a reward, returns a chain that serves for rewards up to that.
    atoms, least, mean, variance: those of the reward.
    budget: the most work that is worth spending.

    A narrow distribution far from 0 would need many terms, so it is first shifted down.
    """

    def __init__(
        self,
        chain_until: Callable[[float], Chain],
        time: float,
        atoms: Atoms,
        least: float,
        mean: float,
        variance: float,
        budget: float,
    ) -> None:
        super().__init__()
        sd = math.sqrt(variance)
        shift = 0.0
        if mean > 20 * sd and atoms.masses.sum() < _NEGLIGIBLE:
            lowest = _lowest_likely(chain_until(math.inf), time, mean, sd)
            # This much room keeps what lies below from coming back, magnified, as an alias.
            room = 4 * sd
            if lowest > room:
                shift = lowest - room
                least = room
                atoms = Atoms(np.empty(0), np.empty(0))
        self._shift = shift
        self._least = least
        self._shifted = Inverted(_Shifted(chain_until, time, atoms, shift, least, mean - shift, budget))

    def answer(self, statistic: Statistic) -> Estimate:
        """Return a quantile, the cdf or the tail."""
        if statistic.kind == "quantile":
            estimate = self._shifted.answer(statistic)
            return replace(estimate, value=estimate.value + self._shift)
        at = statistic.at - self._shift
        if self._shift and at <= 1.001 * self._least:
            is_tail = statistic.kind == "tail"
            return stated(float(is_tail), 10 * _NEGLIGIBLE, tail=is_tail)
        return self._shifted.answer(replace(statistic, at=at))

    def cdf(self, points: Floats) -> Floats:
        """Return the cdf at many points, roughly."""
        return self._shifted.cdf(points - self._shift)

    def quantiles(self, levels: Floats) -> Floats:
        """Find many quantiles, roughly."""
        return self._shifted.quantiles(levels) + self._shift


def _lowest_likely(chain: Chain, time: float, mean: float, sd: float) -> float:
    """By Chernoff's bound, the reward is below this with a negligible probability."""
    tilt = 9 / sd
    log_transform = Transform(chain, time, shift=mean, damping=tilt).log_at_damping
    return mean - (log_transform - math.log(_NEGLIGIBLE)) / tilt


@dataclass
class _Line:
    """A transform, and its values at the frequencies that have been computed so far."""

    transform: Transform
    values: Complexes


@dataclass
class _Shifted:
    """The reward less `shift`, as a `Transformed` to invert."""

    chain_until: Callable[[float], Chain]
    time: float
    known_atoms: Atoms
    shift: float
    least: float
    scale: float
    budget: float
    lines_by_horizon: dict[float, _Line] = field(default_factory=dict)

    def transform(self, s: Complexes, horizon: float, effort: Effort) -> Complexes:
        """Each level extends the line of the one before. Once only the atoms are left, nothing more is computed."""
        line = self._line(horizon, damping=s[0].real)
        of_atoms = transform_of(self.atoms(horizon), s)
        while line.values.size < s.size:
            done = line.values.size
            if done and _only_atoms_are_left(line.values, of_atoms[:done]):
                return np.append(line.values, of_atoms[done:])
            frequencies = s[done : done + _BLOCK].imag
            block = line.transform.at(frequencies, patient=effort.patience > 1, budget=self.budget)
            line.values = np.append(line.values, block)
        return line.values[: s.size]

    def _line(self, horizon: float, damping: float) -> _Line:
        if horizon not in self.lines_by_horizon:
            transform = Transform(self.chain_until(horizon + self.shift), self.time, self.shift, damping)
            self.lines_by_horizon[horizon] = _Line(transform, np.empty(0, complex))
        return self.lines_by_horizon[horizon]

    def explicit(self, t: Floats) -> Floats:
        return np.zeros(t.size)

    def atoms(self, horizon: float) -> Atoms:
        return replace(self.known_atoms, error=heaviest_crowded_atom(self.known_atoms, self.time, horizon))

    def kinks(self, atoms: Atoms, start: float, stop: float) -> Floats | None:
        """A derivative jumps at each state's reward × time, but not by much unless there is an atom of some mass."""
        if not atoms.points.size:
            return np.empty(0)
        points = np.unique(self.chain_until(stop).rewards) * self.time
        return np.asarray(points[(points > start) & (points < stop)])

    def mean(self) -> float:
        raise Declined("the moments come from the chain")

    def variance(self) -> float:
        raise Declined("the moments come from the chain")


def _only_atoms_are_left(values: Complexes, of_atoms: Complexes) -> bool:
    continuous_part = np.abs(values - of_atoms)[-_BLOCK:].max()
    return bool(continuous_part <= 1e-13 * values[0].real + 1e-16)


def heaviest_crowded_atom(atoms: Atoms, time: float, horizon: float) -> float:
    """Return the largest mass among atoms too close for the series to see the kinks beside them. It counts as error."""
    if atoms.points.size <= 1:
        return 0.0
    crowded = (atoms.points > 16 * time) & (atoms.points <= horizon)
    return float(atoms.masses[crowded].max(initial=0))
