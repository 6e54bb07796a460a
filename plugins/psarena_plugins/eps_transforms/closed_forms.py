"""The transforms and variances of the sojourn time in M/D/1 and M/M/1 (Yashkov 2006, sections 3 and 4)."""

import numpy as np
from scipy import special

from psarena import Floats
from psarena_plugins.numerics.fourier import Complexes


def md1_transform(rate: float, load: float, s: Complexes, size: float) -> Complexes:
    """Return E exp(−s V(size)) in M/D/1, for a size up to that of the other jobs.

    It follows from the paper's δ(s, u) = p/(λ + s·exp(up)), where p = s + λ.
    """
    p = s + rate
    decay = np.exp(-size * p)
    numerator = (1 - load) * p**2 * decay
    excess = s * (rate * size * p * decay - s * np.expm1(-size * p))
    return np.asarray(numerator / (numerator + excess))


def md1_variance(rate: float, load: float, size: float) -> float:
    """Return Var V(size) in M/D/1, for a size up to that of the other jobs."""
    arrivals = rate * size
    mean = size / (1 - load)
    # ₁F₁(1; 4; z)·z³/6 is exp(z) − 1 − z − z²/2 without the cancellation at low load.
    scv = load - (1 - load) * arrivals * special.hyp1f1(1, 4, arrivals) / 3
    return float(scv * mean**2)


def mm1_transform(load: float, s: Complexes, sizes: Floats) -> Complexes:
    """Return E exp(−s V(x)) in M/M/1 at service rate 1, indexed [size, s].

    With b the transform of the busy period, and root = (1 − ρb²)/b, it is

        (1 − ρ)(1 − ρb²) exp(−x(s + ρ(1 − b))) / ((1 − ρb)² − ρ(1 − b)² exp(−x·root)).

    The paper's (4.1) is misprinted: see the docs.
    """
    root = np.sqrt(s + (1 - load**0.5) ** 2) * np.sqrt(s + (1 + load**0.5) ** 2)
    # Each of b and 1 − b comes from the form in which it does not cancel.
    b = 2 / (s + 1 + load + root)
    one_minus_b = 2 * s / (s + 1 - load + root)
    x = sizes[:, None]
    numerator = (1 - load) * root * b * np.exp(-x * (s + load * one_minus_b))
    denominator = (1 - load + load * one_minus_b) ** 2 - load * one_minus_b**2 * np.exp(-x * root)
    return np.asarray(numerator / denominator)


def mm1_variance(load: float, size: float | None) -> float:
    """Return the variance of the sojourn time in M/M/1 at service rate 1, for this size or else over all sizes.

    Given a size x it is ρ·share·(x/(1 − ρ))², where share = 2(k − 1 + exp(−k))/k² and k = x(1 − ρ).
    """
    if size is None:
        return (2 + load) / ((2 - load) * (1 - load) ** 2)
    k = size * (1 - load)
    # ₁F₁(1; 3; −k) is the same function, without the cancellation at small k.
    share = float(special.hyp1f1(1, 3, -k)) if k < 1 else 2 * (k + float(np.expm1(-k))) / k**2
    return load * share * (size / (1 - load)) ** 2
