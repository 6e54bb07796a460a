"""A server's exact distributions, from the chain of `server_states`: its steady state, and a job's way through it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from psarena import Declined, Floats, Prediction
from psarena_plugins.markov_reward.server_rates import Markovian
from psarena_plugins.markov_reward.server_size import SojournOfGivenSize, TaggedJob
from psarena_plugins.markov_reward.server_states import States
from psarena_plugins.numerics.birth_death import markovian_counts
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.numerics.generators import factored, factored_without
from psarena_plugins.numerics.phase_type import PhaseType
from psarena_plugins.numerics.pointwise import Tabulated
from psarena_plugins.queues import Lost, QueueLength, Sojourn, Wait
from psarena_plugins.queues.servers import Service

# The probability of the queues that are cut off.
_CUT = 1e-14
# Leaving those out of a whole sojourn can matter some hundred times as much.
_WITHIN_A_SOJOURN = 100


@dataclass(frozen=True)
class _SteadyState:
    """The states with no tagged job, their probabilities, and that of the longer queues which were cut off."""

    states: States
    masses: Floats
    cut: float

    @property
    def total_jobs(self) -> np.ndarray:
        return np.asarray(self.states.jobs + self.states.other)


@dataclass(frozen=True)
class _Arrivals:
    """The rate at which jobs arrive, the chance that one finds each state, and the chance that it finds no room."""

    rate: float
    found: Floats
    blocked: float


def predict(model: Service, quantity: Sojourn | Wait | Lost | QueueLength) -> Prediction:
    """Return the exact distribution of the quantity, or raise `Declined` if the model has no chain of a fair size."""
    system = Markovian.of(model)
    if isinstance(quantity, QueueLength):
        return _queue_length(system)
    if isinstance(quantity, Lost):
        return _lost(system, quantity.size)
    if isinstance(quantity, Wait) and not model.has_line:
        return Prediction(atoms={0.0: 1.0})

    steady = _steady_state(system, tagged=True)
    job = _tagged_job(steady, _arrivals(steady))
    if isinstance(quantity, Sojourn) and quantity.size:
        return SojournOfGivenSize(job, quantity.size)
    chain, finishing = _given_that_it_finishes(job)
    if isinstance(quantity, Sojourn):
        return PhaseType(chain, finishing, job.lost)
    if not job.waiting.any():  # The line lies wholly among the queues that were cut off.
        raise Declined(f"a job waits with a probability below {_CUT:.0e}")
    in_service = ~job.waiting
    starting_service = (chain.rates @ in_service)[job.waiting]
    return PhaseType(chain.within(job.waiting), starting_service, job.lost, instant=float(chain.start @ in_service))


def _queue_length(system: Markovian) -> Prediction:
    servers, _ = system.model.layout
    if servers > system.servers_followed:
        raise Declined("follows one server of a farm, so it does not know the jobs on all of them")
    steady = _steady_state(system, tagged=False)
    return Tabulated(np.bincount(steady.total_jobs, steady.masses).astype(float), steady.cut)


def _lost(system: Markovian, size: float | None) -> Prediction:
    if not system.model.loses:
        return Prediction(atoms={0.0: 1.0})
    # Every job is as impatient as any other, so of all jobs the share that gives up follows from the steady state.
    of_all_jobs = not size and (system.asked_shares == system.shares).all()
    steady = _steady_state(system, tagged=not of_all_jobs)
    arrivals = _arrivals(steady)
    if of_all_jobs:
        giving_up = system.giving_up(steady.states.jobs) + system.giving_up(steady.states.other)
        gives_up = float(steady.masses @ giving_up) / arrivals.rate
    elif size:
        gives_up = SojournOfGivenSize(_tagged_job(steady, arrivals), size).gives_up
    else:
        gives_up = _chance_of_giving_up(_tagged_job(steady, arrivals))

    lost = arrivals.blocked + gives_up
    least_resolved = 1e4 * steady.cut
    if steady.cut and lost < least_resolved:
        raise Declined(f"the share lost is below {least_resolved:.0e}, too small for the method")
    return Prediction(atoms={0.0: max(1 - lost, 0.0), 1.0: min(lost, 1.0)})


def _chance_of_giving_up(job: TaggedJob) -> float:
    factors = factored(job.chain.rates, job.chain.exits + job.finishing)
    return float(job.chain.start @ factors.solve(job.impatience))


def _given_that_it_finishes(job: TaggedJob) -> tuple[Chain, Floats]:
    """The job's chain and its rates of finishing, on that condition. By Doob's transform it is again Markovian."""
    chain = job.chain
    exits = chain.exits + job.finishing
    chances = np.ones(exits.size)
    if job.impatience.any():
        chances = np.maximum(factored(chain.rates, exits).solve(job.finishing), 1e-300)
    rates = sparse.csr_array(sparse.diags_array(1 / chances) @ chain.rates @ sparse.diags_array(chances))
    start = chain.start * chances / (chain.start @ chances)
    return replace(chain, rates=rates, exits=exits, start=start), job.finishing / chances


def _steady_state(system: Markovian, tagged: bool) -> _SteadyState:
    """Solve longer chains until what is cut off is negligible. If a job will be `tagged`, its chain must fit too."""
    room = system.model.room
    guess = markovian_counts(system.model, _CUT)
    likeliest = int(guess.argmax())
    most = max(guess.size // system.servers_followed + 4, likeliest + 8)
    while True:
        if room:
            most = min(most, room)
        States.checked_shape(system, most, tagged)
        states = States(system, most)
        masses = _stationary(states, likeliest)
        if most == room:
            return _SteadyState(states, masses, cut=0.0)
        beyond, decay = _extrapolated_tail(np.bincount(states.jobs, masses).astype(float), most)
        if beyond <= _CUT:
            return _SteadyState(states, masses, _CUT)
        missing_levels = math.ceil(1.1 * math.log(_CUT / beyond) / math.log(decay)) + 2
        most += min(missing_levels, 3 * most)


def _extrapolated_tail(by_jobs: Floats, most: int) -> tuple[float, float]:
    """The probability of `most` jobs or more, and the factor by which it falls with each job.

    The tail is taken to go on as it does just short of the cut, which distorts only the last few levels.
    """
    near = most - most // 4 - 1
    far = most - most // 8
    fall = max(by_jobs[far], 1e-300) / max(by_jobs[near], 1e-290)
    decay = min(fall ** (1 / (far - near)), 1 - 0.5 / most)
    at_the_cut = max(by_jobs[-1], by_jobs[far] * decay ** (most - far))
    return at_the_cut / (1 - decay), decay


def _stationary(states: States, likeliest: int) -> Floats:
    """One likely state is given a mass of 1. The steps to reach it from the rest bound what rounding can do."""
    rates = states.rates()
    pinned = _likely_state(states, likeliest)
    masses = np.ones(states.size)
    try:
        others, factors = factored_without(rates, pinned)
        masses[others] = factors.solve(rates[[pinned]].toarray()[0, others], "T")
        steps = factors.solve(rates.sum(axis=1)[others])
        solved = steps.min() > 0 and steps.max() < 1e10
    except RuntimeError:  # The matrix is singular.
        solved = False
    if not solved:
        raise Declined("the chain moves too rarely between its regimes, or its rates lie too far apart, to be solved")
    return np.asarray(masses / masses.sum())


def _likely_state(states: States, jobs: int) -> int:
    """The state nearest to this many jobs on each server, with the classes in proportion to their work."""
    system = states.system
    work = system.shares / system.service_rates
    in_service = min(jobs, system.model.limit or jobs)
    second = in_service * work[1:].sum() / work.sum()
    other = jobs if system.paired else 0
    distance = abs(states.jobs - jobs) + abs(states.second - second) + abs(states.other - other)
    return int(np.argmin(distance + 0.1 * states.phase))


def _arrivals(steady: _SteadyState) -> _Arrivals:
    states = steady.states
    system = states.system
    batches = steady.masses @ states.phase_moves(system.arrivals)
    # A job also finds those of its own batch that came before it.
    found = batches / batches.sum() @ states.rest_of_batch()
    # A chain that ends short of the room has only been cut off there.
    blocked = float(found @ states.full) if states.most == system.model.room else 0.0
    return _Arrivals(batches.sum() / (1 - system.batch_goes_on), found, blocked)


def _tagged_job(steady: _SteadyState, arrivals: _Arrivals) -> TaggedJob:
    """The chains of the classes that are asked about, side by side."""
    untagged = steady.states
    system = untagged.system
    classes = np.flatnonzero(system.asked_shares)
    by_class = [States(system, untagged.most, tagged=int(job_class)) for job_class in classes]
    starts = []
    service_rates = []
    for job_class, states in zip(classes, by_class, strict=True):
        on_entering = system.asked_shares[job_class] * arrivals.found @ untagged.entering(states)
        starts.append(on_entering @ states.rest_of_batch())
        service_rates.append(np.full(states.size, system.service_rates[job_class]))
    rates = sparse.csr_array(sparse.block_diag([states.rates() for states in by_class]))
    start = np.concatenate(starts)
    waiting = np.concatenate([states.place > 0 for states in by_class])
    impatience = np.where(waiting, system.impatience, system.impatience_in_service)
    return TaggedJob(
        chain=Chain(rates, exits=rates.sum(axis=1) + impatience, rewards=np.ones(start.size), start=start),
        progress=np.concatenate([states.progress for states in by_class]),
        service_rates=np.concatenate(service_rates),
        waiting=waiting,
        impatience=impatience,
        lost=steady.cut * _WITHIN_A_SOJOURN,
    )
