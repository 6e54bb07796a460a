"""The least size and gap to draw, so that sojourn times which are merely near an atom are not counted as on it.

A distribution like gamma(scv=10) puts a tenth of its mass below 1e-9. A job or a gap that small would move a sojourn
time off an atom by less than the sketch can see, so where there are atoms it is raised until it can.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psarena_plugins.queues import Law

# The sketch tells a value from an atom if they differ by this share.
_VISIBLE = 3e-8
# A job during whose service so many others arrive is practically never left undisturbed, so it has no atom.
_MOST_ARRIVALS_FOR_AN_ATOM = 30
# A floor is not worth its cost if it would raise a smaller share of the draws than this.
_NEGLIGIBLE = 1e-6


class Floors(NamedTuple):
    """These are the least size and the least gap. Each is 0 if it is not needed."""

    size: float
    gap: float


def visible_floors(sizes: Sequence[Law], gaps: Law | None, rate: float, atom: float) -> Floors:
    """Return the floors for sizes of these distributions, and for gaps of that shape at this arrival rate.

    `atom` is a typical size of a job whose sojourn time has atoms, or 0 if there is none.
    """
    if not atom or rate * atom >= _MOST_ARRIVALS_FOR_AN_ATOM:
        return Floors(0.0, 0.0)
    least = _VISIBLE * atom
    sizes_need_it = any(_has_mass_below(law, least) for law in sizes)
    gaps_need_it = gaps is not None and _has_mass_below(gaps, least * rate * gaps.mean)
    return Floors(size=least if sizes_need_it else 0.0, gap=least if gaps_need_it else 0.0)


def has_atoms(law: Law) -> bool:
    """Tell whether the distribution is made of atoms, and so has no density."""
    values, _ = law.atoms
    return values.size > 0


def _has_mass_below(law: Law, point: float) -> bool:
    if has_atoms(law):
        return False
    above_zero, above_point = law.survival(np.array([0, point]))
    return bool(above_point < above_zero - _NEGLIGIBLE)
