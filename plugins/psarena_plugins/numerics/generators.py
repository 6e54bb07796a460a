"""Linear equations in the generator of a finite Markov chain."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from psarena import Floats


def factored(rates: sparse.csr_array, exits: Floats) -> linalg.SuperLU:
    """Factor minus the generator. Its diagonal dominates, so with no pivots small entries keep their digits."""
    matrix = sparse.csc_array(sparse.diags_array(exits) - rates)
    # Outside its symmetric mode SuperLU plans for pivots all the same, which can take a hundred times as long.
    return linalg.splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def factored_without(rates: sparse.csr_array, state: int) -> tuple[np.ndarray, linalg.SuperLU]:
    """Return the other states, and the factors for them alone. The whole generator is singular, but this is not."""
    others = np.flatnonzero(np.arange(rates.shape[0]) != state)
    exits = rates.sum(axis=1)
    return others, factored(rates[others][:, others], exits[others])


def stationary(rates: sparse.csr_array, likely: int) -> Floats:
    """Return the stationary distribution of a chain, given a state that is not very rare."""
    others, factors = factored_without(rates, likely)
    inflow = rates[[likely]].toarray()[0, others]
    masses = np.ones(rates.shape[0])
    masses[others] = factors.solve(inflow, "T")
    masses = np.maximum(masses, 0)
    return np.asarray(masses / masses.sum())
