"""The compiled loops over a uniformised chain. Each takes the off-diagonal of a matrix in compressed rows."""

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.numerics.chains import Rows
from psarena_plugins.numerics.fourier import Complexes

# Smaller numbers would become subnormal, which is slow.
_TINY = 1e-280
# In `evolve` this is added to every entry, for the same reason.
_FLOOR = 1e-200


@compiled
def moments(into: Rows, stay: Floats, leak: Floats, gain: Floats, start: Floats, weights: Floats) -> Floats:
    """Return the mass lost, and E Y and E Y² on the paths that are not, after a number of steps with these `weights`.

    into: the transposed matrix of one step.
    stay, leak: each state's chances of not moving, and of leaving the chain.
    gain: each state's reward over the uniformising rate.
    """
    starts, sources, chances = into
    # Column k holds the part of E Yᵏ that comes from the paths in each state.
    now = np.zeros((start.size, 3))
    now[:, 0] = start
    following = np.zeros((start.size, 3))
    results = np.zeros(3)
    lost = 0.0
    for weight in weights:
        results[0] += weight * lost
        total_first = 0.0
        total_second = 0.0
        for state in range(start.size):
            mass, first, second = now[state, 0], now[state, 1], now[state, 2]
            lost += leak[state] * mass
            total_first += first
            total_second += second
            next_mass = stay[state] * mass
            next_first = stay[state] * first + gain[state] * mass
            next_second = stay[state] * second + 2 * gain[state] * first
            for entry in range(starts[state], starts[state + 1]):
                source = sources[entry]
                chance = chances[entry]
                next_mass += chance * now[source, 0]
                next_first += chance * now[source, 1]
                next_second += chance * now[source, 2]
            if next_mass < _TINY and abs(next_first) < _TINY and abs(next_second) < _TINY:
                next_mass = next_first = next_second = 0.0
            following[state, 0] = next_mass
            following[state, 1] = next_first
            following[state, 2] = next_second
        results[1] += weight * total_first
        results[2] += weight * total_second
        now, following = following, now
    return results


@compiled
def bernstein(
    out_of: Rows, stay: Floats, level: np.ndarray, rewards: Floats, start: Floats, weights: Floats, tail: bool
) -> Floats:
    """Return the Bernstein coefficients of the average reward's cdf or tail, between each two `rewards`.

    This is Sericola's recursion. `level` gives each state's place among the increasing `rewards`. b[i, h, k] is
    coefficient k in interval h, from state i, given n steps. Each is an average of earlier ones, so nothing cancels.
    """
    states = start.size
    intervals = rewards.size - 1
    b = np.zeros((states, intervals, weights.size))
    stepped = np.zeros_like(b)
    total = np.zeros((intervals, weights.size))
    # From each state, the chance of still being in the chain after n steps.
    alive = np.ones(states)
    for n in range(weights.size):
        if n > 0:
            _step_back(out_of, stay, n, b, stepped, alive)
            _raise_degree(total, n)
        for i in range(states):
            reward = rewards[level[i]]
            _fill_below(b[i], stepped[i], n, rewards, level[i], reward, alive[i] if tail else 0.0)
            _fill_above(b[i], stepped[i], n, rewards, level[i], reward, 0.0 if tail else alive[i])
            weight = weights[n] * start[i]
            if weight > 1e-31:
                for h in range(intervals):
                    _add_multiple(total[h], weight, b[i, h], n + 1)
    return total


@compiled
def _add_multiple(target: Floats, factor: float, source: Floats, count: int) -> None:
    for k in range(count):
        target[k] += factor * source[k]


@compiled
def _step_back(out_of: Rows, stay: Floats, n: int, b: Floats, stepped: Floats, alive: Floats) -> None:
    """Average over each state's first step: the coefficients `b` into `stepped`, and `alive` in place."""
    starts, targets, chances = out_of
    alive_before = alive.copy()
    for i in range(stay.size):
        own_chance = stay[i]
        alive[i] = own_chance * alive_before[i]
        for entry in range(starts[i], starts[i + 1]):
            alive[i] += chances[entry] * alive_before[targets[entry]]
        for h in range(b.shape[1]):
            row = stepped[i, h]
            own = b[i, h]
            for k in range(n):
                row[k] = own_chance * own[k]
            for entry in range(starts[i], starts[i + 1]):
                _add_multiple(row, chances[entry], b[targets[entry], h], n)


@compiled
def _raise_degree(polynomials: Floats, n: int) -> None:
    """Rewrite each row, a polynomial of degree n − 1, in the Bernstein basis of degree n."""
    for h in range(polynomials.shape[0]):
        for k in range(n, 0, -1):
            polynomials[h, k] = (k * polynomials[h, k - 1] + (n - k) * polynomials[h, k]) / n


@compiled
def _fill_below(b: Floats, stepped: Floats, n: int, rewards: Floats, level: int, reward: float, first: float) -> None:
    """Fill in one state's coefficients in the intervals below its own reward, working upward from `first`."""
    carried = first
    for h in range(level):
        span = reward - rewards[h]
        carried_share = (reward - rewards[h + 1]) / span
        stepped_share = (rewards[h + 1] - rewards[h]) / span
        row = b[h]
        stepped_row = stepped[h]
        row[0] = carried
        for k in range(n):
            carried = carried_share * carried + (stepped_share * stepped_row[k] + _TINY)
            row[k + 1] = carried


@compiled
def _fill_above(b: Floats, stepped: Floats, n: int, rewards: Floats, level: int, reward: float, last: float) -> None:
    """Fill in one state's coefficients in the intervals above its own reward, working downward from `last`."""
    carried = last
    for h in range(rewards.size - 2, level - 1, -1):
        span = rewards[h + 1] - reward
        carried_share = (rewards[h] - reward) / span
        stepped_share = (rewards[h + 1] - rewards[h]) / span
        row = b[h]
        stepped_row = stepped[h]
        row[n] = carried
        for k in range(n - 1, -1, -1):
            carried = carried_share * carried + (stepped_share * stepped_row[k] + _TINY)
            row[k] = carried


@compiled
def evolve(
    far: Rows, low: int, bands: Floats, turns: Floats, vectors: Complexes, weights: Floats, stages: int
) -> tuple[float, Floats]:
    """Multiply each row of `vectors` by (Σ weights[k] Pᵏ)^stages, where the rows cover the states from `low` on.

    P has the three `bands` (below, on and above its diagonal), plus i × that row of `turns` on the diagonal, plus the
    entries of `far`. Return the logarithm of a factor that was divided out, and that of each state's largest magnitude.
    """
    starts, sources, chances = far
    below, stay, above = bands[0], bands[1], bands[2]
    # Indices are unsigned, which spares the check for negative ones.
    size = np.uint64(bands.shape[1])
    offset = np.uint64(low)
    one = np.uint64(1)
    two = np.uint64(2)
    # Real and imaginary parts are apart, so that the loops run on whole vector registers.
    # Those of a power and of the next have a 0 at either end, so that state i is at i + 1.
    real, imag = np.zeros(size + 2), np.zeros(size + 2)
    next_real, next_imag = np.zeros(size + 2), np.zeros(size + 2)
    sum_real, sum_imag = np.empty(size), np.empty(size)

    log_scale = 0.0
    magnitudes = _magnitudes(vectors)
    log_peaks = np.log(magnitudes)
    for _ in range(stages):
        largest = magnitudes.max()
        log_scale += np.log(largest)
        for row in range(vectors.shape[0]):
            vector = vectors[row]
            turn = turns[row]
            for i in range(size):
                real[i + one] = vector[i].real / largest
                imag[i + one] = vector[i].imag / largest
                sum_real[i] = weights[0] * real[i + one]
                sum_imag[i] = weights[0] * imag[i + one]

            for weight in weights[1:]:
                # The next power: first the bands, then the far entries.
                for i in range(size):
                    near = below[i] * real[i] + stay[i] * real[i + one] + above[i] * real[i + two]
                    next_real[i + one] = near - turn[i] * imag[i + one] + _FLOOR
                for i in range(size):
                    near = below[i] * imag[i] + stay[i] * imag[i + one] + above[i] * imag[i + two]
                    next_imag[i + one] = near + turn[i] * real[i + one] + _FLOOR
                if chances.size:
                    for i in range(size):
                        far_real = far_imag = 0.0
                        for entry in range(starts[offset + i], starts[offset + i + one]):
                            source = np.uint64(sources[entry]) - offset  # One below the window wraps around.
                            if source < size:
                                far_real += chances[entry] * real[source + one]
                                far_imag += chances[entry] * imag[source + one]
                        next_real[i + one] += far_real
                        next_imag[i + one] += far_imag
                for i in range(size):
                    sum_real[i] += weight * next_real[i + one]
                    sum_imag[i] += weight * next_imag[i + one]
                real, next_real = next_real, real
                imag, next_imag = next_imag, imag

            for i in range(size):
                vector[i] = complex(sum_real[i], sum_imag[i])
        magnitudes = _magnitudes(vectors)
        log_peaks = np.maximum(log_peaks, log_scale + np.log(magnitudes))
    return log_scale, log_peaks


@compiled
def _magnitudes(vectors: Complexes) -> Floats:
    """For each state, a bound on its largest absolute value in any of the vectors."""
    largest = np.full(vectors.shape[1], _FLOOR)
    for vector in vectors:
        largest = np.maximum(largest, np.abs(vector.real) + np.abs(vector.imag))
    return largest
