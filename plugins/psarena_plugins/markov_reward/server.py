"""A server's exact laws, from the chain of `server_states`: its steady state, and a tagged job's way through it."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from psarena import Declined, Floats, Prediction
from psarena_plugins.markov_reward.server_size import GivenSize, Stay
from psarena_plugins.markov_reward.server_states import Markovian, States
from psarena_plugins.numerics.birth_death import markovian_counts
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.numerics.phase_type import PhaseType, factored
from psarena_plugins.numerics.pointwise import Tabulated
from psarena_plugins.queues import Lost, QueueLength, Sojourn, Wait
from psarena_plugins.queues.servers import Service

# The probability of the queues that are cut off. Leaving those out of a stay can matter some hundred times as much.
_CUT, _WITHIN_A_STAY = 1e-14, 100


def answer(model: Service, quantity: Sojourn | Wait | Lost | QueueLength) -> Prediction:
    system = Markovian.of(model)
    if (isinstance(quantity, Wait) and not model.has_line) or (isinstance(quantity, Lost) and not model.loses):
        return Prediction(atoms={0.0: 1.0})
    if isinstance(quantity, QueueLength) and model.layout[0] > 1 + system.paired:
        raise Declined("follows one server of a farm, so it does not know the jobs on all of them")
    size = getattr(quantity, "size", None)
    # If every job is as impatient as any other, the share that gives up follows from the mean queue.
    by_counts = isinstance(quantity, Lost) and not size and (system.asked == system.shares).all()
    free, masses, cut = _steady_state(system, tagged=not (by_counts or isinstance(quantity, QueueLength)))
    if isinstance(quantity, QueueLength):
        return Tabulated(np.bincount(free.jobs + free.other, masses).astype(float), cut)

    found = masses @ free.phase_moves(system.arrivals)
    flow, found = found.sum() / (1 - system.more), found / found.sum() @ free.rest_of_batch()
    blocked = float(found @ free.full) * (free.jobs.max() == model.room)
    if by_counts:
        return _share(blocked + system.impatience * float(masses @ (free.jobs + free.other)) / flow, cut)
    stay = _stay(free, found, cut * _WITHIN_A_STAY)
    if size:
        given = GivenSize(stay, size)
        return _share(blocked + given.gives_up, cut) if isinstance(quantity, Lost) else given

    chain, ends = stay.chain, stay.progress * stay.service_rates
    solve = factored(chain.rates, chain.exits + ends).solve
    if isinstance(quantity, Lost):
        return _share(blocked + float(chain.start @ solve(np.full(ends.size, system.impatience))), cut)
    # Doob's transform: on the condition that the job finishes, the chain is again a Markov chain.
    finishes = np.maximum(solve(ends), 1e-300) if system.impatience else np.ones(ends.size)
    rates = sparse.csr_array(sparse.diags_array(1 / finishes) @ chain.rates @ sparse.diags_array(finishes))
    start = chain.start * finishes / (chain.start @ finishes)
    chain = replace(chain, rates=rates, exits=chain.exits + ends, start=start)
    if isinstance(quantity, Sojourn):
        return PhaseType(chain, ends / finishes, stay.lost)
    if not (waiting := stay.waiting).any():  # The line lies wholly among the queues that were cut off.
        raise Declined(f"a job waits with a probability below {_CUT:.0e}")
    return PhaseType(chain.within(waiting), (rates @ ~waiting)[waiting], stay.lost, instant=float(start @ ~waiting))


def _share(lost: float, cut: float) -> Prediction:
    if cut and lost < 1e4 * cut:
        raise Declined(f"the share lost is below {1e4 * cut:.0e}, too small for the method")
    return Prediction(atoms={0.0: max(1 - lost, 0.0), 1.0: min(lost, 1.0)})


def _steady_state(system: Markovian, tagged: bool) -> tuple[States, Floats, float]:
    """The states, their probabilities, and that of the longer queues which were cut off."""
    model = system.model
    guess = markovian_counts(model, _CUT)
    likeliest, most = int(guess.argmax()), guess.size // (1 + system.paired) + 4
    while True:
        most = min(max(most, likeliest + 8), model.room or most + likeliest + 8)
        States.shape(system, most, tagged)
        states = States(system, most)
        masses = _stationary(states, likeliest)
        levels = np.bincount(states.jobs, masses)
        if most == model.room:
            return states, masses, 0.0
        # The tail is taken to go on as it does just short of the cut, which distorts only the last few levels.
        near, far = most - most // 4 - 1, most - most // 8
        decay = min((max(levels[far], 1e-300) / max(levels[near], 1e-290)) ** (1 / (far - near)), 1 - 0.5 / most)
        if (beyond := max(levels[-1], levels[far] * decay ** (most - far)) / (1 - decay)) <= _CUT:
            return states, masses, _CUT
        most += min(math.ceil(1.1 * math.log(_CUT / beyond) / math.log(decay)) + 2, 3 * most)


def _stationary(states: States, likeliest: int) -> Floats:
    """One likely state is given a mass of 1. The time to reach it from the rest bounds what rounding can do."""
    system, rates = states.system, states.rates()
    work = system.shares / system.service_rates
    second = min(likeliest, system.model.limit or likeliest) * work[1:].sum() / work.sum()
    distance = (
        abs(states.jobs - likeliest) + abs(states.second - second) + abs(states.other - likeliest * system.paired)
    )
    pinned = int(np.argmin(distance + 0.1 * states.phase))
    rest, exits = np.flatnonzero(np.arange(states.size) != pinned), rates.sum(axis=1)
    masses = np.ones(states.size)
    try:
        solve = factored(rates[rest][:, rest], exits[rest]).solve
        masses[rest], steps = solve(rates[[pinned]].toarray()[0, rest], "T"), solve(exits[rest])
    except RuntimeError:
        steps = np.array([math.inf])
    if not (steps.min() > 0 and steps.max() < 1e10):
        raise Declined("the chain moves too rarely between its regimes, or its rates lie too far apart, to be solved")
    return np.asarray(masses / masses.sum())


def _stay(free: States, found: Floats, lost: float) -> Stay:
    """The chains of the classes that are asked about, side by side."""
    system, parts = free.system, []
    for kind in np.flatnonzero(system.asked):
        states = States(system, int(free.jobs.max()), int(kind))
        start = system.asked[kind] * found @ free.entering(states) @ states.rest_of_batch()
        service = np.full(states.size, system.service_rates[kind])
        parts.append((states.rates(), start, states.progress, service, states.place > 0))
    rates = sparse.csr_array(sparse.block_diag([part[0] for part in parts]))
    start, progress, service, waiting = (np.concatenate(each) for each in list(zip(*parts, strict=True))[1:])
    chain = Chain(rates, rates.sum(axis=1) + system.impatience, np.ones(start.size), start)
    return Stay(chain, progress, service, waiting, system.impatience, lost)
