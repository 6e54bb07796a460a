"""The closed model's chain in work time (Gaver and Jacobs 1985, sections 2 and 4).

With j the other jobs present by class, N′ the other terminals, and the clock running at the tagged job's work,

    jᵢ → jᵢ + 1 at rate λᵢ(N′ᵢ − jᵢ)(|j| + 1),    jᵢ → jᵢ − 1 at rate μᵢjᵢ,    reward |j| + 1.

It is reversible, with the stationary law π(j) ∝ |j|! Π C(N′ᵢ, jᵢ)(λᵢ/μᵢ)^jᵢ, which is also what an arrival sees.
"""

import math

import numpy as np
from scipy import sparse, special
from scipy.sparse import linalg

from psarena import Declined, Floats
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.queues import ClosedQueue

MOST_STATES = 1_000_000
_FEW_STATES = 256
_MOST_STATES_TO_FACTOR = 5000


def log_weights(terminals: int, ratio: float) -> Floats:
    """log(C(N, j) ratio^j) for each j, less a constant."""
    jobs = np.arange(terminals + 1.0)
    return np.asarray(jobs * math.log(ratio) - special.gammaln(jobs + 1) - special.gammaln(terminals - jobs + 1))


def work_time_chain(queue: ClosedQueue) -> Chain:
    """It starts from π."""
    shape = [count + 1 for count in queue.other_terminals]
    if (states := math.prod(shape)) > MOST_STATES:
        count = f"{states:,}" if states < 10**15 else f"about 1e{len(str(states)) - 1}"
        raise Declined(f"the chain has {count} states; the limit is {MOST_STATES:,}")
    index = np.arange(states)
    strides = [math.prod(shape[position + 1 :]) for position in range(len(shape))]
    classes = [
        (stride, size - 1, think, serve)
        for stride, size, think, serve in zip(strides, shape, queue.think_rate, queue.service_rate, strict=True)
        if size > 1
    ]
    sharing = np.ones(states)
    for stride, others, _, _ in classes:
        sharing += index // stride % (others + 1)
    logs, rates = special.gammaln(sharing), sparse.csr_array((states, states))
    for stride, others, think, serve in classes:
        jobs = index // stride % (others + 1)
        logs += log_weights(others, think / serve)[jobs]
        up, down = think * (others - jobs) * sharing, serve * jobs
        rates += sparse.diags_array([up[:-stride], down[stride:]], offsets=[stride, -stride], format="csr", dtype=float)
    rates.eliminate_zeros()
    return Chain(rates, rates.sum(axis=1), sharing, special.softmax(logs))


def likely_part(chain: Chain, work: float, budget: float) -> tuple[Chain, float]:
    """Less the states whose chance of a visit within `work` adds up to under `budget`; and a bound on that chance.

    A stationary chain enters a state as often as it leaves it.
    """
    visits = chain.start * (1 + chain.exits * work)
    if visits.size <= _FEW_STATES:
        return chain, 0.0
    order = np.argsort(visits)
    dropped = order[: np.searchsorted(np.cumsum(visits[order]), budget)]
    kept = np.ones(visits.size, bool)
    kept[dropped] = False
    # The least of the dropped states may have underflowed.
    return chain.within(kept), float(visits[dropped].sum()) + 1e-300 * (dropped.size > 0)


def covariance_transform(chain: Chain, decay: float, classes: int) -> float:
    """∫₀^∞ exp(−decay·w) Cov(reward at 0, reward at w) dw = Σ π f g, where (decay − G)g = f, the centred reward."""
    chain = likely_part(chain, 0.0, 1e-40 * float(chain.start @ (chain.rewards - chain.start @ chain.rewards) ** 2))[0]
    root = np.sqrt(chain.start)
    load = root * (chain.rewards - chain.start @ chain.rewards)
    # Scaled by √π the generator is symmetric. With no decay it is singular, and g is fixed at 0 in the likeliest state.
    exits = chain.rates.sum(axis=1) + decay
    free = np.flatnonzero((np.arange(root.size) != root.argmax()) | (decay > 0))
    scale = 1 / np.sqrt(exits[free])
    if not (norm := float(np.abs(load[free]).max(initial=0))):
        return 0.0
    coupling = chain.rates.sqrt().multiply(chain.rates.T.sqrt()).tocsr()[free][:, free]
    matrix = sparse.eye_array(free.size) - sparse.diags_array(scale) @ coupling @ sparse.diags_array(scale)
    right = load[free] / norm * scale
    unsolved = True
    if classes > 2:  # Factors of a chain in three dimensions fill in.
        solution, unsolved = linalg.cg(matrix, right, rtol=1e-11, maxiter=min(20_000, 2 * 10**9 // matrix.nnz))
        if unsolved and free.size > _MOST_STATES_TO_FACTOR:
            raise Declined(f"the equations of the chain's {free.size:,} likely states did not converge")
    if unsolved:
        solution = linalg.splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve(right)
    # The condition number is at least this, and multiplies the rounding error.
    if not 0 < (solution @ solution) / (right @ solution) < 1e9:
        raise Declined("the classes' rates are too many orders of magnitude apart to solve the chain's equations")
    return float(right @ solution) * norm**2
