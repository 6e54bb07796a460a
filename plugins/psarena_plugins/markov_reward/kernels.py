"""The compiled loops over a sparse chain. Each takes the off-diagonal of a matrix in compressed rows."""

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.numerics.chains import Rows
from psarena_plugins.numerics.fourier import Complexes

_TINY = 1e-280  # Smaller numbers would become subnormal, which is slow.


@compiled
def moments(into: Rows, stay: Floats, leak: Floats, gain: Floats, start: Floats, weights: Floats) -> Floats:
    """The mass lost, and E Y and E Y² on the paths that are not, after a number of steps with these `weights`.

    `into` is the transposed matrix of one step. `gain` is each state's reward over the uniformising rate.
    """
    starts, sources, shares = into
    now, following = np.zeros((start.size, 3)), np.zeros((start.size, 3))
    now[:, 0] = start
    results, lost = np.zeros(3), 0.0
    for weight in weights:
        results[0] += weight * lost
        first = second = 0.0
        for state in range(start.size):
            p0, p1, p2 = now[state, 0], now[state, 1], now[state, 2]
            lost, first, second = lost + leak[state] * p0, first + p1, second + p2
            q0, q1, q2 = stay[state] * p0, stay[state] * p1 + gain[state] * p0, stay[state] * p2 + 2 * gain[state] * p1
            for entry in range(starts[state], starts[state + 1]):
                source, share = sources[entry], shares[entry]
                q0, q1, q2 = q0 + share * now[source, 0], q1 + share * now[source, 1], q2 + share * now[source, 2]
            if q0 < _TINY and abs(q1) < _TINY and abs(q2) < _TINY:
                q0 = q1 = q2 = 0.0
            following[state, 0], following[state, 1], following[state, 2] = q0, q1, q2
        results[1] += weight * first
        results[2] += weight * second
        now, following = following, now
    return results


@compiled
def bernstein(
    out_of: Rows, stay: Floats, level: np.ndarray, rewards: Floats, start: Floats, weights: Floats, tail: bool
) -> Floats:
    """Sericola's recursion: between each two `rewards`, the Bernstein coefficients of the average reward's cdf or tail.

    `level` gives each state's place among the increasing `rewards`. b[i, h, k] is coefficient k in stretch h, from
    state i, given n steps. Each is an average of earlier ones, so nothing cancels.
    """
    starts, targets, shares = out_of
    states, stretches, last = start.size, rewards.size - 1, weights.size - 1
    b, stepped = np.zeros((states, stretches, last + 1)), np.zeros((states, stretches, last + 1))
    total, alive = np.zeros((stretches, last + 1)), np.ones(states)
    for n in range(last + 1):
        before = alive.copy()
        for i in range(states if n else 0):
            alive[i] = stay[i] * before[i]
            for entry in range(starts[i], starts[i + 1]):
                alive[i] += shares[entry] * before[targets[entry]]
            for h in range(stretches):
                row, own, share = stepped[i, h], b[i, h], stay[i]
                for k in range(n):
                    row[k] = share * own[k]
                for entry in range(starts[i], starts[i + 1]):
                    other, share = b[targets[entry], h], shares[entry]
                    for k in range(n):
                        row[k] += share * other[k]
        for h in range(stretches):  # Raise the degree of the sum so far by one.
            for k in range(n, 0, -1):
                total[h, k] = (k * total[h, k - 1] + (n - k) * total[h, k]) / n
        for i in range(states):
            reward, carried = rewards[level[i]], alive[i] if tail else 0.0
            for h in range(level[i]):
                row, own = stepped[i, h], b[i, h]
                span = reward - rewards[h]
                old, new = (reward - rewards[h + 1]) / span, (rewards[h + 1] - rewards[h]) / span
                own[0] = carried
                for k in range(n):
                    own[k + 1] = carried = old * carried + (new * row[k] + _TINY)
            carried = 0.0 if tail else alive[i]
            for h in range(stretches - 1, level[i] - 1, -1):
                row, own = stepped[i, h], b[i, h]
                span = rewards[h + 1] - reward
                old, new = (rewards[h] - reward) / span, (rewards[h + 1] - rewards[h]) / span
                own[n] = carried
                for k in range(n - 1, -1, -1):
                    own[k] = carried = old * carried + (new * row[k] + _TINY)
            weight = weights[n] * start[i]
            if weight > 1e-31:
                for h in range(stretches):
                    own, row = b[i, h], total[h]
                    for k in range(n + 1):
                        row[k] += weight * own[k]
    return total


@compiled
def evolve(
    far: Rows, low: int, bands: Floats, turns: Floats, vectors: Complexes, weights: Floats, stages: int
) -> tuple[float, Floats]:
    """Multiply each row of `vectors` by (Σ weights[k] Pᵏ)^stages, where the rows cover the states from `low` on.

    P has the three `bands` (below, on and above its diagonal), plus i × that row of `turns` on the diagonal, plus the
    entries of `far`. Returns the logarithm of a factor that was divided out, and that of each state's largest size.
    """
    starts, others, shares = far
    below, stay, above, size = bands[0], bands[1], bands[2], np.uint64(bands.shape[1])
    # Each has a 0 at either end. Real and imaginary parts are apart, so that the loops run on whole vector registers.
    real, imag, new_real, new_imag = np.zeros(size + 2), np.zeros(size + 2), np.zeros(size + 2), np.zeros(size + 2)
    sum_real, sum_imag = np.empty(size), np.empty(size)
    scale, peaks, one, two = 0.0, np.full(size, -np.inf), np.uint64(1), np.uint64(2)
    for stage in range(stages + 1):
        sizes = np.full(size, 1e-200)
        for vector in vectors:
            sizes = np.maximum(sizes, np.abs(vector.real) + np.abs(vector.imag))
        peaks = np.maximum(peaks, scale + np.log(sizes))
        if stage == stages:
            break
        largest = sizes.max()
        scale += np.log(largest)
        for row in range(vectors.shape[0]):
            vector, turn = vectors[row], turns[row]
            for i in range(size):
                real[i + one], imag[i + one] = vector[i].real / largest, vector[i].imag / largest
                sum_real[i], sum_imag[i] = weights[0] * real[i + one], weights[0] * imag[i + one]
            for weight in weights[1:]:
                for i in range(size):  # The last term keeps what decays from becoming subnormal.
                    near = below[i] * real[i] + stay[i] * real[i + one] + above[i] * real[i + two]
                    new_real[i + one] = near - turn[i] * imag[i + one] + 1e-200
                for i in range(size):
                    near = below[i] * imag[i] + stay[i] * imag[i + one] + above[i] * imag[i + two]
                    new_imag[i + one] = near + turn[i] * real[i + one] + 1e-200
                for i in range(size if shares.size else np.uint64(0)):
                    more_real = more_imag = 0.0
                    for entry in range(starts[np.uint64(low) + i], starts[np.uint64(low) + i + one]):
                        other = np.uint64(others[entry]) - np.uint64(low)  # One below the window wraps around.
                        if other < size:
                            more_real += shares[entry] * real[other + one]
                            more_imag += shares[entry] * imag[other + one]
                    new_real[i + one] += more_real
                    new_imag[i + one] += more_imag
                for i in range(size):
                    sum_real[i] += weight * new_real[i + one]
                    sum_imag[i] += weight * new_imag[i + one]
                real, imag, new_real, new_imag = new_real, new_imag, real, imag
            for i in range(size):
                vector[i] = complex(sum_real[i], sum_imag[i])
    return scale, peaks
