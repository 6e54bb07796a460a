"""Solves the integral equation behind Yashkov's transform (2006, Theorem 2.1) for any size law.

With D(s, u) = 1/δ(s, u) of the paper, I(u) = ∫₀ᵘ D and E = D − 1, the paper's equation integrates to

    E = s·I + H,    H = λ B̄ * E    (* is convolution over [0, u]).

It is solved by a Galerkin method: polynomials of degree 15 on equal panels, with the kernel's moments taken exactly
from B̄. The error in I at a panel's end is the product of two approximation errors, so it is small even where B̄ jumps,
and even where a panel is far wider than a typical job. One panel follows 18 radians of oscillation.
"""

import functools
import math

import numpy as np
from scipy import linalg

from psarena import Floats
from psarena_plugins.eps_transforms import two_phases
from psarena_plugins.numerics.band import Effort, TooCostly
from psarena_plugins.numerics.fourier import Complexes
from psarena_plugins.numerics.legendre import antiderivative, basis, gauss, survival_moments
from psarena_plugins.queues import Law, OpenQueue

ORDER = 16
_RADIANS_A_PANEL = 18
_MOST_OPERATIONS = 4e10
_MOST_NUMBERS = 2**22
# Past this |D| the transform is nil, and the numbers would go on to overflow.
_HUGE = 1e60


@functools.cache
def _overlaps() -> tuple[Floats, Floats]:
    """Coefficients in v of ∫ φₐ(ξ) φ_b(ξ − v) dξ and of ∫ φₐ(ξ) φ_b(ξ + 1 − v) dξ, indexed [k, a, b]."""
    lags, weights = gauss(2 * ORDER)
    nodes, inner = gauss(ORDER)
    v = lags[:, None]
    ahead = np.einsum(
        "vp,vpa,vpb->vab", (1 - v) * inner, basis(v + (1 - v) * nodes, ORDER), basis((1 - v) * nodes, ORDER)
    )
    behind = np.einsum("vp,vpa,vpb->vab", v * inner, basis(v * nodes, ORDER), basis(v * nodes + 1 - v, ORDER))
    project = (basis(lags, 2 * ORDER) * weights[:, None]).T
    return np.tensordot(project, ahead, 1), np.tensordot(project, behind, 1)


class Panels:
    """[0, length] in equal panels. A function is an array [panel, coefficient, ...], and lengths are in panels."""

    def __init__(self, law: Law, rate: float, length: float, count: int) -> None:
        self.count, self.width = count, length / count
        # λB̄ on each panel
        self.kernel = rate * self.width * survival_moments(law, np.linspace(0, length, count + 1), 2 * ORDER)
        self.reach = min(int(np.flatnonzero(self.kernel[:, 0] >= 1e-19 * self.kernel[0, 0])[-1]) + 2, count)
        ahead, behind = _overlaps()
        blocks = np.tensordot(self.kernel[: self.reach], ahead, 1)
        blocks[1:] += np.tensordot(self.kernel[: self.reach - 1], behind, 1)
        self._own = blocks[0]
        self._earlier = np.ascontiguousarray(blocks[:0:-1].transpose(1, 0, 2)).reshape(ORDER, -1)

    def integral(self, function: np.ndarray) -> np.ndarray:
        """∫₀ᵘ, with one more coefficient than the function."""
        result = np.einsum("ab,pb...->pa...", antiderivative(function.shape[1]), function, optimize=True)
        result[1:, 0] += np.cumsum(function[:-1, 0], axis=0)
        return np.asarray(result)

    def at(self, function: np.ndarray, sizes: Floats) -> np.ndarray:
        """Its values at increasing sizes."""
        position = sizes / self.width
        panel = np.minimum(position.astype(int), self.count - 1)
        polynomials = basis(position - panel, function.shape[1])
        starts = np.flatnonzero(np.diff(panel, prepend=-1))
        parts = zip(panel[starts], np.split(polynomials, starts[1:]), strict=True)
        return np.concatenate([part @ function[index] for index, part in parts])

    def convolved(self, function: np.ndarray) -> np.ndarray:
        """λ B̄ * function."""
        flat = np.ascontiguousarray(function).reshape(self.count, ORDER, -1).view(float)
        result = np.stack([self._own @ flat[panel] + self._history(flat, panel) for panel in range(self.count)])
        return result.view(function.dtype).reshape(function.shape)

    def convolved_at_end(self, function: np.ndarray) -> np.ndarray:
        """λ B̄ * function at the very end, which is more accurate than the last panel's polynomial there."""
        return np.tensordot(self.kernel[::-1, :ORDER] * (-1) ** np.arange(ORDER), function, 2)

    def _history(self, function: np.ndarray, panel: int) -> np.ndarray:
        count = min(panel, self.reach - 1)
        past = function[panel - count : panel].reshape(count * ORDER, function.shape[2])
        return np.asarray(self._earlier[:, self._earlier.shape[1] - count * ORDER :] @ past)

    def renew(self, source: Floats) -> Floats:
        """The function f with f = source + λ B̄ * f."""
        inverse = np.linalg.inv(np.eye(ORDER) - self._own)
        result = np.zeros((self.count, ORDER, 1))
        for panel in range(self.count):
            result[panel] = inverse @ (source[panel, :ORDER, None] + self._history(result, panel))
        return result[..., 0]

    def solve(self, s: Complexes) -> Complexes:
        """E for each s, which is per panel here. Once it is huge it is held there, as a constant."""
        integrate = antiderivative(ORDER)[:ORDER]
        inverse = np.linalg.inv(np.eye(ORDER) - self._own)
        # In Schur form, one back-substitution solves a panel for every s at once.
        triangle, rotation = linalg.schur(inverse @ integrate, output="complex")
        into = rotation.conj().T @ inverse
        pivots = 1 / (1 - np.outer(np.diag(triangle), s))
        result = np.zeros((self.count, ORDER, s.size), complex)
        so_far, huge_from = np.zeros(s.size, complex), np.full(s.size, self.count)
        for panel in range(self.count):
            known = self._history(result.view(float), panel).view(complex) + np.outer(integrate[:, 0], s)
            known[0] += s * so_far
            unknown = into @ known
            for row in range(ORDER - 1, -1, -1):
                unknown[row] = (unknown[row] + s * (triangle[row, row + 1 :] @ unknown[row + 1 :])) * pivots[row]
            result[panel] = rotation @ unknown
            so_far += 1 + result[panel, 0]
            if (huge := np.abs(so_far) > _HUGE).any():
                huge_from[huge] = np.minimum(huge_from[huge], panel)
                result[panel][:, huge], so_far[huge] = 0, 0
        for column in np.flatnonzero(huge_from < self.count):
            result[huge_from[column] :, :, column] = _HUGE * np.eye(ORDER)[0]
        return result


def transform(
    queue: OpenQueue, seen: int | None, s: Complexes, sizes: Floats, effort: Effort, weights: Floats
) -> Complexes:
    """Σ weight × E exp(−s V(size)), over increasing sizes."""
    load, fastest = queue.load, float(np.abs(s).max())
    if sizes.size == 1 and (solved := two_phases.solve(queue.sizes, load, s, float(sizes[0]))):
        return np.asarray(weights[0] * _given_size(load, seen, *solved))
    growth = min(fastest / (1 - load), fastest + 2 * queue.arrival_rate)  # Bounds |D′/D|.
    count = max(
        math.ceil(growth * sizes[-1] / _RADIANS_A_PANEL),
        round(8 * 1.5**effort.level) if sizes.size > 1 else 4 + 3 * effort.level,
    )
    if count > 2**14:
        raise TooCostly
    panels = Panels(queue.sizes, queue.arrival_rate, float(sizes[-1]), count)
    if s.size * count * (min(panels.reach, count / 2) + 24) * 4 * ORDER**2 > _MOST_OPERATIONS * effort.patience:
        raise TooCostly

    parts = []
    for part in np.array_split(s * panels.width, math.ceil(s.size * max(count * ORDER, sizes.size) / _MOST_NUMBERS)):
        e = panels.solve(part)
        if sizes.size == 1:
            si = part * (count + e[:, 0].sum(axis=0, keepdims=True))
            h = panels.convolved_at_end(e)[None]
        else:
            si = part * (sizes[:, None] / panels.width + panels.at(panels.integral(e), sizes))
            h = panels.at(panels.convolved(e), sizes) if seen is not None else si
        parts.append(weights @ _given_size(load, seen, si, h))
    return np.concatenate(parts)


def _given_size(load: float, seen: int | None, si: Complexes, h: Complexes) -> Complexes:
    """In steady state, 1 / (1 + s·I/(1 − ρ)). Finding n others, δφⁿ with φ = δ·(1 + H/ρ)."""
    if seen is None:
        return (1 - load) / (1 - load + si)
    delta = 1 / (1 + si + h)
    phi = np.where(np.abs(delta) < 1e-30, 0, delta * (1 + h / load))
    return np.asarray(delta * (phi / np.maximum(np.abs(phi), 1)) ** seen)
