"""Draws the short pilot run whose values place the bins of the sketch. They are not part of the estimates."""

from collections.abc import Callable, Iterable

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.errors import Declined
from psarena.core.sampler import Controls, Observations, Sampler
from psarena.estimation.sketch import unpack

# The pilot is several short batches, since the values of one long batch may all be alike.
_BATCHES = 16
# At first a batch simulates about so many jobs, but asks for no fewer observations than so many.
_JOBS_PER_BATCH = 1024
_FEWEST_PER_BATCH = 8
# No more values than this are kept of one batch.
_MOST_PER_BATCH = 4096
# With fewer values than this in all, it tries again with longer batches, up to so many jobs and attempts.
_ENOUGH_VALUES = 64
_MOST_JOBS = 4 * 10**7
_MOST_ATTEMPTS = 64
# The round whose random streams it takes. The run proper counts its rounds from 1.
_ROUND = 0


def pilot_values(sampler: Sampler, generator: Callable[..., np.random.Generator], longest_batch: int) -> Floats:
    """Draw the values of a pilot run, or raise `Declined` if nothing is observed."""
    count = max(round(_JOBS_PER_BATCH / sampler.cost), _FEWEST_PER_BATCH)
    count = min(count, longest_batch)
    for attempt in range(_MOST_ATTEMPTS):
        streams = range(attempt * _BATCHES, (attempt + 1) * _BATCHES)
        batches = [_first_values(sampler.draw(generator(_ROUND, stream), count)) for stream in streams]
        values = np.concatenate(batches)
        if not np.isfinite(values).all():
            raise ValueError("the estimator gave a value that is not finite")
        jobs = count * _BATCHES * sampler.cost
        if values.size >= _ENOUGH_VALUES or count >= longest_batch or jobs >= _MOST_JOBS:
            break
        count = min(4 * count, longest_batch)
    if not values.size:
        raise Declined(f"nothing was observed in {jobs:.1e} jobs: the conditions were never met, or no job finished")
    return values


def _first_values(batch: Iterable[Observations | Controls]) -> Floats:
    kept = [np.empty(0)]
    room = _MOST_PER_BATCH
    for part in batch:
        if isinstance(part, Controls):
            continue
        values, _ = unpack(part)
        kept.append(values[:room].copy())  # The sampler may reuse its array.
        room -= values.size
        if room <= 0:
            break
    return np.concatenate(kept)
