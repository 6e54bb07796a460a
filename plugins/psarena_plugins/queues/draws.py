"""Random numbers for compiled loops, at a third of the cost of a call to NumPy's generator. This imports numba.

The bits are SplitMix64's (Steele, Lea and Flood, 2014): a mixing function of a counter that moves by `STEP`. So a loop
keeps one integer, which a NumPy generator seeds. Exponentials come from a ziggurat (Marsaglia and Tsang, 2000).
"""

import math

import numpy as np
from numpy.random import Generator

from psarena import Floats, compiled

STEP = np.uint64(0x9E3779B97F4A7C15)
# The ziggurat covers the density with so many layers of equal area. The lowest one ends at `_BASE`.
_LAYERS = 256
_BASE = 7.69711747013104972
# These lowest bits of a draw choose its layer.
_LAYER_BITS = np.uint64(_LAYERS - 1)


def _layer_widths() -> Floats:
    """Return the widths from the lowest layer, which is widened by the area of the tail, to 0 above the highest."""
    area = (_BASE + 1) * math.exp(-_BASE)
    widths = [_BASE + 1, _BASE]
    while len(widths) < _LAYERS:
        top = math.exp(-widths[-1]) + area / widths[-1]
        widths.append(-math.log(top))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()


def counter_from(rng: Generator) -> np.uint64:
    """Draw a counter for a compiled loop to start from."""
    return np.uint64(rng.bit_generator.random_raw())


@compiled
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def _share(bits: np.uint64) -> float:
    """Return the highest 53 bits as a number in [0, 1)."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@compiled
def uniform(counter: np.uint64) -> float:
    """Return the uniform number in [0, 1) that belongs to this counter."""
    return _share(_mixed(counter))


@compiled
def exponential(counter: np.uint64) -> float:
    """Return the exponential number, of mean 1, that belongs to this counter."""
    bits = _mixed(counter)
    layer = bits & _LAYER_BITS
    x = _share(bits) * _WIDTHS[layer]
    return x if x < _WIDTHS[layer + np.uint64(1)] else _at_the_edge(bits)


@compiled
def _at_the_edge(bits: np.uint64) -> float:
    """Finish a draw that the layer above does not cover, as happens once in 45.

    It takes its further numbers from a stream that starts at its own bits.
    """
    counter = bits
    while True:
        layer = bits & _LAYER_BITS
        wide = _WIDTHS[layer]
        narrow = _WIDTHS[layer + np.uint64(1)]
        x = _share(bits) * wide
        if x < narrow:
            return float(x)
        counter += STEP + STEP
        height = uniform(counter - STEP)
        if layer == 0:  # It is in the tail, which is exponential again.
            return _BASE - math.log1p(-height)
        height_over_density = math.exp(x - wide) * (1 - height) + math.exp(x - narrow) * height
        if height_over_density < 1:
            return float(x)
        bits = _mixed(counter)


@compiled
def exponentials(counter: np.uint64, mean: float, out: Floats) -> None:
    """Fill `out` with exponential numbers of this mean."""
    for i in range(out.size):
        counter += STEP
        out[i] = mean * exponential(counter)
