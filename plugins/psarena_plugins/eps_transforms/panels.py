"""Integrals, convolutions with λB̄ and renewal equations, by a Galerkin method.

A function is a polynomial of degree 15 on each of some equal panels, and the kernel's moments are taken exactly from B̄.
The error in an integral at a panel's end is the product of two approximation errors, so it is small even where B̄ jumps,
and even where a panel is far wider than a typical job.
"""

import functools

import numpy as np
from scipy import linalg

from psarena import Floats
from psarena_plugins.numerics.fourier import Complexes
from psarena_plugins.numerics.legendre import antiderivative, basis, gauss, survival_moments
from psarena_plugins.queues import Law

ORDER = 16
"""The number of coefficients that a function has on each panel."""

# Past this size of the solution the transform is nil, and the numbers would go on to overflow.
_HUGE = 1e60
# The kernel is dropped where it has fallen to this share of its start.
_NEGLIGIBLE = 1e-19


@functools.cache
def _overlaps() -> tuple[Floats, Floats]:
    """Coefficients in the lag v of ∫ φₐ(ξ) φ_b(ξ − v) dξ and of ∫ φₐ(ξ) φ_b(ξ + 1 − v) dξ, indexed [k, a, b].

    The φ are a panel's basis. A panel that is shifted by v overlaps two others, and these are the two overlaps.
    """
    lags, lag_weights = gauss(2 * ORDER)
    nodes, weights = gauss(ORDER)
    v = lags[:, None]

    def inner_products(weights: Floats, first: Floats, second: Floats) -> Floats:
        return np.asarray(np.einsum("vp,vpa,vpb->vab", weights, basis(first, ORDER), basis(second, ORDER)))

    ahead = inner_products((1 - v) * weights, v + (1 - v) * nodes, (1 - v) * nodes)
    behind = inner_products(v * weights, v * nodes, v * nodes + 1 - v)
    to_coefficients = (basis(lags, 2 * ORDER) * lag_weights[:, None]).T
    return np.tensordot(to_coefficients, ahead, 1), np.tensordot(to_coefficients, behind, 1)


class Panels:
    """Cuts [0, length] into `count` equal panels, and computes with functions on them.

    A function is an array [panel, coefficient, ...]. Integrals take the width of a panel as their unit of length.
    """

    def __init__(self, law: Law, rate: float, length: float, count: int) -> None:
        self.count = count
        self.width = length / count
        edges = np.linspace(0, length, count + 1)
        # λB̄ on each panel.
        self.kernel = rate * self.width * survival_moments(law, edges, 2 * ORDER)

        averages = self.kernel[:, 0]
        last_that_matters = int(np.flatnonzero(averages >= _NEGLIGIBLE * averages[0])[-1])
        # A convolution draws on so many panels, counting the one in which it is taken.
        self.reach = min(last_that_matters + 2, count)

        # blocks[k] takes a function on one panel to what it adds to the convolution k panels later.
        ahead, behind = _overlaps()
        blocks = np.tensordot(self.kernel[: self.reach], ahead, 1)
        blocks[1:] += np.tensordot(self.kernel[: self.reach - 1], behind, 1)
        self._own_block = blocks[0]
        # The others stand side by side, the farthest first, so that one product sums over all earlier panels.
        farthest_first = blocks[:0:-1]
        self._earlier_blocks = np.ascontiguousarray(farthest_first.transpose(1, 0, 2)).reshape(ORDER, -1)

    def integral(self, function: np.ndarray) -> np.ndarray:
        """Return the integral from 0, which has one more coefficient than the function."""
        result = np.einsum("ab,pb...->pa...", antiderivative(function.shape[1]), function, optimize=True)
        result[1:, 0] += np.cumsum(function[:-1, 0], axis=0)
        return np.asarray(result)

    def at(self, function: np.ndarray, sizes: Floats) -> np.ndarray:
        """Return the function's values at increasing sizes."""
        position = sizes / self.width
        panel = np.minimum(position.astype(int), self.count - 1)
        polynomials = basis(position - panel, function.shape[1])
        # The sizes that share a panel are evaluated together.
        starts = np.flatnonzero(np.diff(panel, prepend=-1))
        groups = zip(panel[starts], np.split(polynomials, starts[1:]), strict=True)
        return np.concatenate([group @ function[index] for index, group in groups])

    def convolved(self, function: np.ndarray) -> np.ndarray:
        """Return the convolution λB̄ * function."""
        # The kernel is real, so the real and imaginary parts are convolved as columns of their own.
        columns = np.ascontiguousarray(function).reshape(self.count, ORDER, -1).view(float)
        result = [self._own_block @ columns[panel] + self._history(columns, panel) for panel in range(self.count)]
        return np.stack(result).view(function.dtype).reshape(function.shape)

    def convolved_at_end(self, function: np.ndarray) -> np.ndarray:
        """Return λB̄ * function at the very end, more accurately than the last panel's polynomial gives it."""
        mirrored_kernel = self.kernel[::-1, :ORDER] * (-1) ** np.arange(ORDER)
        return np.tensordot(mirrored_kernel, function, 2)

    def renew(self, source: Floats) -> Floats:
        """Solve the renewal equation f = source + λB̄ * f."""
        inverse = np.linalg.inv(np.eye(ORDER) - self._own_block)
        result = np.zeros((self.count, ORDER, 1))
        for panel in range(self.count):
            result[panel] = inverse @ (source[panel, :ORDER, None] + self._history(result, panel))
        return result[..., 0]

    def solve(self, s: Complexes) -> Complexes:
        """Solve E = s·∫(1 + E) + λB̄ * E for each s, which is a rate per panel here.

        Once a solution is huge it is held there, as a constant.
        """
        integrate = antiderivative(ORDER)[:ORDER]
        inverse = np.linalg.inv(np.eye(ORDER) - self._own_block)
        # In Schur form, one back-substitution solves a panel for every s at once.
        triangle, rotation = linalg.schur(inverse @ integrate, output="complex")
        into_schur_form = rotation.conj().T @ inverse
        pivots = 1 / (1 - np.outer(np.diag(triangle), s))

        result = np.zeros((self.count, ORDER, s.size), complex)
        integral_so_far = np.zeros(s.size, complex)
        huge_from = np.full(s.size, self.count)
        for panel in range(self.count):
            history = self._history(result.view(float), panel).view(complex)
            known = history + np.outer(integrate[:, 0], s)
            known[0] += s * integral_so_far
            unknown = into_schur_form @ known
            for row in range(ORDER - 1, -1, -1):
                solved_part = triangle[row, row + 1 :] @ unknown[row + 1 :]
                unknown[row] = (unknown[row] + s * solved_part) * pivots[row]
            result[panel] = rotation @ unknown
            integral_so_far += 1 + result[panel, 0]

            huge = np.abs(integral_so_far) > _HUGE
            if huge.any():
                huge_from[huge] = np.minimum(huge_from[huge], panel)
                result[panel][:, huge] = 0
                integral_so_far[huge] = 0

        huge_constant = _HUGE * np.eye(ORDER)[0]
        for column in np.flatnonzero(huge_from < self.count):
            result[huge_from[column] :, :, column] = huge_constant
        return result

    def _history(self, function: np.ndarray, panel: int) -> np.ndarray:
        """What the earlier panels of a real function add to its convolution on this panel."""
        count = min(panel, self.reach - 1)
        past = function[panel - count : panel].reshape(count * ORDER, function.shape[2])
        first_column = self._earlier_blocks.shape[1] - count * ORDER
        return np.asarray(self._earlier_blocks[:, first_column:] @ past)
