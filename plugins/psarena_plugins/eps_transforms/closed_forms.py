"""The transforms and variances of M/D/1 and M/M/1 (Yashkov 2006, sections 3 and 4)."""

import numpy as np
from scipy import special

from psarena import Floats
from psarena_plugins.numerics.fourier import Complexes


def md1_transform(rate: float, load: float, s: Complexes, size: float) -> Complexes:
    """E exp(−s V(size)) for a size up to that of the others, from δ(s, u) = (s + λ)/(λ + s·exp(u(s + λ)))."""
    p = s + rate
    decay = np.exp(-size * p)
    numerator = (1 - load) * p**2 * decay
    return np.asarray(numerator / (numerator + s * (rate * size * p * decay - s * np.expm1(-size * p))))


def md1_variance(rate: float, load: float, size: float) -> float:
    # ₁F₁(1; 4; z)·z³/6 is exp(z) − 1 − z − z²/2 without the cancellation at low load.
    arrivals = rate * size
    return float((load - (1 - load) * arrivals * special.hyp1f1(1, 4, arrivals) / 3) * (size / (1 - load)) ** 2)


def mm1_transform(load: float, s: Complexes, sizes: Floats) -> Complexes:
    """E exp(−s V(size)) at service rate 1, indexed [size, s]. The paper's (4.1) is misprinted: see the docs."""
    # The busy period's transform b, and 1 − b, each from the form that does not cancel.
    root = np.sqrt(s + (1 - load**0.5) ** 2) * np.sqrt(s + (1 + load**0.5) ** 2)
    b = 2 / (s + 1 + load + root)
    short = 2 * s / (s + 1 - load + root)
    x = sizes[:, None]
    numerator = (1 - load) * root * b * np.exp(-x * (s + load * short))
    return np.asarray(numerator / ((1 - load + load * short) ** 2 - load * short**2 * np.exp(-x * root)))


def mm1_variance(load: float, size: float | None) -> float:
    """At service rate 1."""
    if size is None:
        return (2 + load) / ((2 - load) * (1 - load) ** 2)
    k = size * (1 - load)
    share = float(special.hyp1f1(1, 3, -k)) if k < 1 else 2 * (k + float(np.expm1(-k))) / k**2
    return load * share * (size / (1 - load)) ** 2
