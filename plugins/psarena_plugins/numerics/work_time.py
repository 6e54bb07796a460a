"""The closed model's chain in work time (Gaver and Jacobs 1985, sections 2 and 4).

With j the other jobs present by class, N′ the other terminals, and the clock running at the tagged job's work,

    jᵢ → jᵢ + 1 at rate λᵢ(N′ᵢ − jᵢ)(|j| + 1),    jᵢ → jᵢ − 1 at rate μᵢjᵢ,    reward |j| + 1.

It is reversible, and its stationary distribution π(j) ∝ |j|! Π C(N′ᵢ, jᵢ)(λᵢ/μᵢ)^jᵢ is also what an arrival sees.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse import linalg

from psarena import Declined, Floats
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.queues import ClosedQueue

# The largest chain that is built, to bound the memory.
MOST_STATES = 1_000_000
# So small a chain is not worth cutting down.
_FEW_STATES = 256
# With three classes or more, the factors of a larger chain fill in too much.
_MOST_STATES_TO_FACTOR = 5000


class _JobClass(NamedTuple):
    """`stride` is how much a state's index grows with one more job of this class."""

    terminals: int
    think_rate: float
    service_rate: float
    stride: int

    def jobs(self, states: np.ndarray) -> np.ndarray:
        return np.asarray(states // self.stride % (self.terminals + 1))


def log_weights(terminals: int, ratio: float) -> Floats:
    """Return log(C(N, j) ratio^j) for each j, less a constant."""
    jobs = np.arange(terminals + 1.0)
    return np.asarray(jobs * math.log(ratio) - special.gammaln(jobs + 1) - special.gammaln(terminals - jobs + 1))


def work_time_chain(queue: ClosedQueue) -> Chain:
    """Build the chain of the jobs beside the tagged one, starting from its stationary distribution."""
    shape = [terminals + 1 for terminals in queue.other_terminals]
    size = math.prod(shape)
    if size > MOST_STATES:
        count = f"{size:,}" if size < 10**15 else f"about 1e{len(str(size)) - 1}"
        raise Declined(f"the chain has {count} states; the limit is {MOST_STATES:,}")
    classes = [
        _JobClass(terminals, queue.think_rate[index], queue.service_rate[index], math.prod(shape[index + 1 :]))
        for index, terminals in enumerate(queue.other_terminals)
        if terminals
    ]
    states = np.arange(size)
    concurrency = np.ones(size)
    for job_class in classes:
        concurrency += job_class.jobs(states)

    log_masses = special.gammaln(concurrency)
    rates = sparse.csr_array((size, size))
    for job_class in classes:
        terminals, think_rate, service_rate, stride = job_class
        jobs = job_class.jobs(states)
        log_masses += log_weights(terminals, think_rate / service_rate)[jobs]
        up = think_rate * (terminals - jobs) * concurrency
        down = service_rate * jobs
        rates += sparse.diags_array([up[:-stride], down[stride:]], offsets=[stride, -stride], format="csr", dtype=float)
    rates.eliminate_zeros()
    return Chain(rates, exits=rates.sum(axis=1), rewards=concurrency, start=special.softmax(log_masses))


def likely_part(chain: Chain, work: float, budget: float) -> tuple[Chain, float]:
    """Drop the states whose chance of a visit within `work` adds up to under `budget`.

    Return the rest of the chain, and a bound on that chance.
    """
    if chain.start.size <= _FEW_STATES:
        return chain, 0.0
    # A stationary chain enters a state as often as it leaves it.
    visits = chain.start * (1 + chain.exits * work)
    rarest_first = np.argsort(visits)
    dropped = rarest_first[: np.searchsorted(np.cumsum(visits[rarest_first]), budget)]
    kept = np.ones(visits.size, bool)
    kept[dropped] = False
    # The least of the dropped states may have underflowed.
    underflowed = 1e-300 if dropped.size else 0.0
    return chain.within(kept), float(visits[dropped].sum()) + underflowed


def covariance_transform(chain: Chain, decay: float, classes: int) -> float:
    """Return ∫₀^∞ exp(−decay·w) Cov(reward at 0, reward at w) dw, for a chain with so many classes.

    That is Σ π f g, where f is the centred reward, G the generator, and (decay − G)g = f.
    """
    variance = float(chain.start @ _centred_rewards(chain) ** 2)
    chain, _ = likely_part(chain, 0.0, 1e-40 * variance)

    # Scaled by √π the generator is symmetric. With no decay it is singular, and g is fixed at 0 in the likeliest state.
    root = np.sqrt(chain.start)
    free = np.arange(root.size)
    if not decay > 0:
        free = np.delete(free, root.argmax())
    source = (root * _centred_rewards(chain))[free]
    norm = float(np.abs(source).max(initial=0))
    if not norm:
        return 0.0

    # A second scaling puts ones on the diagonal.
    exits = chain.rates.sum(axis=1) + decay
    scale = 1 / np.sqrt(exits[free])
    symmetric = chain.rates.sqrt().multiply(chain.rates.T.sqrt()).tocsr()[free][:, free]
    matrix = sparse.eye_array(free.size) - sparse.diags_array(scale) @ symmetric @ sparse.diags_array(scale)
    right_side = source / norm * scale
    solution = _solve_symmetric(matrix, right_side, classes)

    # The condition number is at least this, and multiplies the rounding error.
    least_condition = (solution @ solution) / (right_side @ solution)
    if not 0 < least_condition < 1e9:
        raise Declined("the classes' rates are too many orders of magnitude apart to solve the chain's equations")
    return float(right_side @ solution) * norm**2


def _centred_rewards(chain: Chain) -> Floats:
    return np.asarray(chain.rewards - chain.start @ chain.rewards)


def _solve_symmetric(matrix: sparse.sparray, right_side: Floats, classes: int) -> Floats:
    """Factors of a chain in three dimensions fill in, so there conjugate gradients are tried first."""
    if classes > 2:
        most_iterations = min(20_000, 2 * 10**9 // matrix.nnz)
        solution, failed = linalg.cg(matrix, right_side, rtol=1e-11, maxiter=most_iterations)
        if not failed:
            return np.asarray(solution)
        if right_side.size > _MOST_STATES_TO_FACTOR:
            raise Declined(f"the equations of the chain's {right_side.size:,} likely states did not converge")
    factors = linalg.splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    return np.asarray(factors.solve(right_side))
