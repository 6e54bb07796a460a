"""The equation of `renewal` in closed form, for sizes with two exponential phases.

In units of the mean size, B̄ has the Laplace transform (p + c₀)/Q(p), with Q = p² + c₁p + c₀. Then E has the transform
s·Q/(p·P), with the cubic P = (p − s)Q − ρp(p + c₀). So I and H are sums over its three roots.
"""

import math

import numpy as np

from psarena_plugins.numerics.fourier import Complexes
from psarena_plugins.queues import Law

# Two roots meet as the load vanishes, and their terms cancel.
_LEAST_LOAD = 1e-3
# Past this the transform is nil, and the numbers would go on to overflow.
_LARGEST_EXPONENT = 140


def solve(law: Law, load: float, s: Complexes, size: float) -> tuple[Complexes, Complexes] | None:
    """Return s·I and H at `size`, or None if the sizes are not of this kind or a root cannot be trusted."""
    coefficients = _coefficients_of_q(law)
    if coefficients is None or load < _LEAST_LOAD:
        return None
    c1, c0 = coefficients
    s = s * law.mean
    x = size / law.mean

    with np.errstate(all="ignore"):
        roots = _cubic_roots(c1 - s - load, c0 * (1 - load) - s * c1, -s * c0)
        if roots is None:
            return None
        # The residue of 1/P at a root is 1 over the product of its distances from the other two.
        residues = 1 / ((roots - roots[[1, 2, 0]]) * (roots - roots[[2, 0, 1]]))
        exponents = roots * x
        exponents.real = np.minimum(exponents.real, _LARGEST_EXPONENT)
        remainders = _exp_remainder(exponents)

        # Q itself would cancel at the two roots on the left, so there it comes from P = 0.
        q = load * roots * (roots + c0) / (roots - s)
        q[0] = (roots[0] + c1) * roots[0] + c0
        integral = x + s * x**2 * (residues * q * remainders).sum(axis=0)
        h = s * load * x * (residues * (roots + c0) * (1 + exponents * remainders)).sum(axis=0)

    if not np.isfinite(integral + h).all():
        return None
    return s * integral, h


def _coefficients_of_q(law: Law) -> tuple[float, float] | None:
    """c₁ and c₀, if the sizes have two exponential phases."""
    if law.name in ("exponential", "hyperexponential"):
        return 2.0, 2 / (1 + law.scv)
    if law.name == "gamma" and law.scv == 0.5:
        return 4.0, 4.0
    return None


def _cubic_roots(a2: Complexes, a1: Complexes, a0: Complexes) -> Complexes | None:
    """The roots of p³ + a₂p² + a₁p + a₀. The first is the only one to the right of the imaginary axis."""
    first = _rightmost_by_cardano(a2, a1, a0)
    # Two of Newton's steps restore the digits that the formula loses.
    for _ in range(2):
        value = ((first + a2) * first + a1) * first + a0
        slope = (3 * first + 2 * a2) * first + a1
        step = value / slope
        first = first - step
    converged = np.abs(step) < 1e-12 * np.abs(first)
    if not (converged & (first.real > 0)).all():
        return None

    # The other two follow from their product and their sum, taken from the coefficient in which it does not cancel.
    product = -a0 / first
    first_is_large = np.abs(first) ** 2 > np.abs(product)
    half_sum = np.asarray(np.where(first_is_large, (a1 - product) / first, -a2 - first) / 2, complex)
    second = half_sum + _aligned(np.sqrt(half_sum * half_sum - product), half_sum)
    return np.array([first, second, product / second])


def _rightmost_by_cardano(a2: Complexes, a1: Complexes, a0: Complexes) -> Complexes:
    """The roots are u + q/u − a₂/3, for the three u with −u³ = r ± √(r² − q³)."""
    q = (a2 * a2 - 3 * a1) / 9
    r = (a2 * (2 * a2 * a2 - 9 * a1) + 27 * a0) / 54
    cube = r + _aligned(np.sqrt(r * r - q * q * q), r)
    roots_of_unity = np.exp(2j * np.pi / 3 * np.arange(3))[:, None]
    u = -np.cbrt(np.abs(cube)) * np.exp(1j / 3 * np.angle(cube)) * roots_of_unity
    roots = u + q / u - a2 / 3
    return np.asarray(roots[roots.real.argmax(axis=0), np.arange(a0.size)])


def _aligned(root: Complexes, other: Complexes) -> Complexes:
    """The square root with the sign that does not cancel against `other`."""
    return np.where((root * other.conj()).real < 0, -root, root)


def _exp_remainder(z: Complexes) -> Complexes:
    """(exp(z) − 1 − z)/z², by its series where that cancels."""
    result = (np.exp(z) - 1 - z) / (z * z)
    small = np.abs(z) < 1
    series = [1 / math.factorial(order) for order in range(19, 1, -1)]
    result[small] = np.polyval(series, z[small])
    return np.asarray(result)
