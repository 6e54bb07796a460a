"""The engine with retries and each meaning of a timeout, job by job, against a plain simulator in exact arithmetic."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psarena_plugins.queues.deployment import Deployment
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.simulators.event_heap import engine

FINISH, DEADLINE, RETRY, REQUEST = range(4)


@dataclass(eq=False)
class Attempt:
    request: int
    retries_left: int
    due: Fraction
    left: Fraction
    deadline: Fraction = math.inf
    is_awaited: bool = True


def by_the_clock(requests, cores, limit, room, servers, patience, on_timeout, retries, delay):
    """Attempts go to the servers in turn. A request is its time, its size and the time that it spends elsewhere."""
    queues = [[] for _ in range(servers)]
    stays = [math.nan] * len(requests)
    coming = [Attempt(number, retries, time, size) for number, (time, size, _) in enumerate(requests)]
    now = 0
    turn = 0

    def lose(attempt, noticed):
        attempt.is_awaited = False
        attempt.deadline = math.inf
        if attempt.retries_left:
            size = requests[attempt.request][1]
            coming.append(Attempt(attempt.request, attempt.retries_left - 1, noticed + delay, size))

    while coming or any(queues):
        events = [(each.due, REQUEST if each.retries_left == retries else RETRY, each, None) for each in coming]
        rates = {}
        for queue in queues:
            served = queue[:limit]
            rates |= dict.fromkeys(served, Fraction(min(len(served), cores), len(served) or 1))
            events += [(now + each.left / rates[each], FINISH, each, queue) for each in served]
            impatient = queue[len(served) :] if on_timeout == "if-waiting" else queue
            events += [(each.deadline, DEADLINE, each, queue) for each in impatient]
        time, kind, attempt, queue = min(events, key=lambda event: event[:2])
        for each, rate in rates.items():
            each.left -= rate * (time - now)
        now = time

        began, _, elsewhere = requests[attempt.request]
        if kind == FINISH:
            queue.remove(attempt)
            if attempt.is_awaited:
                stays[attempt.request] = float(now - began)
        elif kind == DEADLINE:
            lose(attempt, now + elsewhere)
            if on_timeout != "keep-working":
                queue.remove(attempt)
        else:
            coming.remove(attempt)
            queue = queues[turn % servers]
            turn += 1
            if len(queue) < (room or math.inf):
                attempt.deadline = now + patience - elsewhere
                queue.append(attempt)
            else:
                lose(attempt, now)
    return stays


quarters = st.integers(1, 16).map(lambda count: Fraction(count, 4))


@settings(max_examples=300)
@given(
    drawn=st.lists(st.tuples(st.integers(0, 3), quarters, st.integers(0, 1)), min_size=1, max_size=20),
    cores=st.integers(1, 3),
    limit=st.none() | st.integers(1, 4),
    room=st.none() | st.integers(1, 6),
    servers=st.integers(1, 2),
    patience=quarters,
    on_timeout=st.sampled_from(["cancel", "if-waiting", "keep-working"]),
    retries=st.integers(0, 3),
    delay=st.sampled_from([Fraction(0), Fraction(1, 2), Fraction(3)]),
)
def test_any_combination(drawn, cores, limit, room, servers, patience, on_timeout, retries, delay):
    # Uneven offsets keep the timers of different requests apart, since their order in a tie is not defined.
    time = 0
    requests = []
    for number, (gap, size, is_away) in enumerate(drawn):
        time += Fraction(gap, 4) + Fraction(int(math.sqrt(2 + 3 * number) * 2**14), 2**22)
        requests.append((time, size, Fraction(is_away, 8)))
    expected = by_the_clock(requests, cores, limit, room, servers, patience, on_timeout, retries, delay)

    times, sizes, elsewhere = np.array(requests, dtype=float).T
    station = Deployment(
        speed=f"cores({cores})",
        limit=limit,
        room=room,
        servers=servers,
        routing="round-robin",
        patience=float(patience),
        on_timeout=on_timeout,
        retries=retries,
        retry_delay=float(delay),
    )
    columns = {
        "gap": np.diff(times, append=np.inf),
        "size": sizes,
        "weight": np.ones(times.size),
        "patience": float(patience) - elsewhere,
        "elsewhere": elsewhere.copy(),
    }
    stays, _ = engine.replay(station, columns, np.random.default_rng(0))
    assert stays == pytest.approx(expected, rel=1e-9, abs=1e-9, nan_ok=True)


def test_the_public_replay_takes_the_meanings_and_retries():
    jobs = [0, 0.5], [2, 1]
    keys = {"limit": 1, "patience": 1.75}
    assert sojourn_times(*jobs, **keys) == pytest.approx([np.nan, np.nan], nan_ok=True)
    assert sojourn_times(*jobs, **keys, on_timeout="if-waiting") == pytest.approx([2, 2.5])
    assert sojourn_times(*jobs, room=1, retries=1, retry_delay=2) == pytest.approx([2, 3])
    assert sojourn_times([0, 2], [3, 1], patience=[1, 9], on_timeout="keep-working") == pytest.approx(
        [np.nan, 2], nan_ok=True
    )
