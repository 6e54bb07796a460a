"""Parts of compiled loops that have names of their own, but cost no call. This imports numba."""

from collections.abc import Callable
from typing import Any, cast

import numba


def inlined[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a function into each `compiled` loop that calls it.

    It does not count references to the arrays that it is given, which would take most of the time of an event. So it
    may neither make an array nor return one.
    """
    return cast(Function, numba.njit(forceinline=True, _nrt=False, error_model="numpy")(function))
