"""The equation of `renewal` in closed form, for sizes with two exponential phases.

In units of the mean size, B̄ has the Laplace transform (p + c₀)/Q(p), with Q = p² + c₁p + c₀. Then E has the transform
s·Q/(p·P), with the cubic P = (p − s)Q − ρp(p + c₀). So I and H are sums over its three roots.
"""

import math

import numpy as np

from psarena_plugins.numerics.fourier import Complexes
from psarena_plugins.queues import Law

_LEAST_LOAD = 1e-3  # Two roots meet as the load vanishes, and their terms cancel.
_LARGEST_EXPONENT = 140  # Past it the transform is nil, and the numbers would go on to overflow.


def solve(law: Law, load: float, s: Complexes, size: float) -> tuple[Complexes, Complexes] | None:
    """s·I and H at `size`. None if the law is not of this kind, or a root is in doubt."""
    if load < _LEAST_LOAD:
        return None
    if law.name in ("exponential", "hyperexponential"):
        c1, c0 = 2.0, 2 / (1 + law.scv)
    elif law.name == "gamma" and law.scv == 0.5:
        c1, c0 = 4.0, 4.0
    else:
        return None
    s, x = s * law.mean, size / law.mean
    with np.errstate(all="ignore"):
        roots = _roots(c1 - s - load, c0 * (1 - load) - s * c1, -s * c0)
        if roots is None:
            return None
        residues = 1 / ((roots - roots[[1, 2, 0]]) * (roots - roots[[2, 0, 1]]))
        z = roots * x
        z.real = np.minimum(z.real, _LARGEST_EXPONENT)
        rest = _beyond_linear(z)
        q = load * roots * (roots + c0) / (roots - s)  # Q itself would cancel at the two on the left.
        q[0] = (roots[0] + c1) * roots[0] + c0
        integral = x + s * x**2 * (residues * q * rest).sum(axis=0)
        h = s * load * x * (residues * (roots + c0) * (1 + z * rest)).sum(axis=0)
    return (s * integral, h) if np.isfinite(integral + h).all() else None


def _roots(a2: Complexes, a1: Complexes, a0: Complexes) -> Complexes | None:
    """Of p³ + a₂p² + a₁p + a₀. The first is the only one to the right of the imaginary axis."""
    q, r = (a2 * a2 - 3 * a1) / 9, (a2 * (2 * a2 * a2 - 9 * a1) + 27 * a0) / 54
    cube = r + _aligned(np.sqrt(r * r - q * q * q), r)
    thirds = np.exp(2j * np.pi / 3 * np.arange(3))[:, None]
    u = -np.cbrt(np.abs(cube)) * np.exp(1j / 3 * np.angle(cube)) * thirds
    cardano = u + q / u - a2 / 3
    first = cardano[cardano.real.argmax(axis=0), np.arange(a0.size)]
    for _ in range(2):
        step = (((first + a2) * first + a1) * first + a0) / ((3 * first + 2 * a2) * first + a1)
        first = first - step
    if not ((np.abs(step) < 1e-12 * np.abs(first)) & (first.real > 0)).all():
        return None
    # The sum of the other two, from the coefficient in which it does not cancel.
    product = -a0 / first
    half = np.where(np.abs(first) ** 2 > np.abs(product), (a1 - product) / first, -a2 - first) / 2
    second = half + _aligned(np.sqrt(half * half - product), half)
    return np.array([first, second, product / second])


def _aligned(root: Complexes, other: Complexes) -> Complexes:
    """With the sign that does not cancel against `other`."""
    return np.where((root * other.conj()).real < 0, -root, root)


def _beyond_linear(z: Complexes) -> Complexes:
    """(exp(z) − 1 − z)/z²."""
    result, small = (np.exp(z) - 1 - z) / (z * z), np.abs(z) < 1
    result[small] = np.polyval([1 / math.factorial(order) for order in range(19, 1, -1)], z[small])
    return np.asarray(result)
