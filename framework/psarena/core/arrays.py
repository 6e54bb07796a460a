"""The array type of the interfaces, and when two values count as one."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Values this close, relatively, are the same point: rounding must not move a sample off an atom.
SAME_POINT = 1e-9
# A simulated cdf this close to a level has reached it: control variates can make the two equal, up to rounding.
SAME_LEVEL = 1e-11
