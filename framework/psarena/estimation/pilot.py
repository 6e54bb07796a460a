"""Draws the short pilot run whose values place the bins of the sketch. They are not part of the estimates."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.errors import Declined
from psarena.core.sampler import Controls, Part, Sampler
from psarena.estimation.rounds import as_parts
from psarena.estimation.sketch import unpack

# The pilot is several short batches, since the values of one long batch may all be alike.
_BATCHES = 16
# At first a batch simulates about so many jobs, but asks for no less than this share of the fewest that a run takes.
_JOBS_PER_BATCH = 1024
_LEAST_SHARE = 1 / 512
# No more values than this are kept of one batch.
_MOST_PER_BATCH = 4096
# With fewer values than this in all, it tries again with longer batches, up to so many jobs and attempts.
_ENOUGH_VALUES = 64
_MOST_JOBS = 4 * 10**7
_MOST_ATTEMPTS = 64
# Once some outputs have enough, it spends no more jobs than this on the others.
_MOST_JOBS_FOR_THE_REST = 4 * 10**6
# The round whose random streams it takes. The run proper counts its rounds from 1.
_ROUND = 0


def pilot_values(
    sampler: Sampler, generator: Callable[..., np.random.Generator], longest_batch: int, outputs: int
) -> list[Floats | Declined]:
    """Draw the values of a pilot run for each output. One in which nothing is observed gets the reason instead."""
    count = max(round(_JOBS_PER_BATCH / sampler.cost), round(_LEAST_SHARE * sampler.fewest), 1)
    count = min(count, longest_batch)
    for attempt in range(_MOST_ATTEMPTS):
        batches = [_first_values(batch, outputs) for batch in _batches(sampler, generator, count, attempt)]
        by_output = [np.concatenate(values) for values in zip(*batches, strict=True)]
        if not all(np.isfinite(values).all() for values in by_output):
            raise ValueError("the estimator gave a value that is not finite")
        jobs = count * _BATCHES * sampler.cost
        have_enough = [values.size >= _ENOUGH_VALUES for values in by_output]
        most_jobs = _MOST_JOBS_FOR_THE_REST if any(have_enough) else _MOST_JOBS
        if all(have_enough) or count >= longest_batch or jobs >= most_jobs:
            break
        count = min(4 * count, longest_batch)
    nothing = Declined(f"nothing was observed in {jobs:.1e} jobs: the conditions were never met, or no job finished")
    return [values if values.size else nothing for values in by_output]


def _batches(
    sampler: Sampler, generator: Callable[..., np.random.Generator], count: int, attempt: int
) -> Iterator[Iterable[Part]]:
    """Where a warm-up is longer than a batch, the batches are cut from a single run."""
    if sampler.draw_run and sampler.warm_up > count:
        parts = sampler.draw_run(generator(_ROUND, attempt), count, _BATCHES)
        yield (Part(0, content) for _, content in parts)
        return
    for stream in range(attempt * _BATCHES, (attempt + 1) * _BATCHES):
        yield as_parts(sampler.draw(generator(_ROUND, stream), count))


def _first_values(batch: Iterable[Part], outputs: int) -> list[Floats]:
    kept = [[np.empty(0)] for _ in range(outputs)]
    room = np.full(outputs, _MOST_PER_BATCH)
    for output, content in batch:
        if isinstance(content, Controls):
            continue
        values = unpack(content)[0][: room[output]]
        kept[output].append(values.copy())  # The sampler may reuse its array.
        room[output] -= values.size
        if not room.any():
            break
    return [np.concatenate(values) for values in kept]
