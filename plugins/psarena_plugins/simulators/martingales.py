"""Control variates for a run of a queue: the compiled pass over its arrivals.

With W the work that an arrival finds, S its size and G the gap after it, f(W)(S − E S) and f(W + S)(G − E G) have mean
zero for any f. So have their sums up to a stopping time. They need only the inputs' means, and no queueing theory.
"""

from psarena import Floats, compiled

COUNT = 5


@compiled
def add_controls(
    gaps: Floats, sizes: Floats, mean_gap: float, mean_size: float, varied: float, work: float, sums: Floats
) -> float:
    """Add to `sums`, in units of the mean size, and return the next arrival's work. Gaps count if `varied`."""
    per = 1 / mean_size
    size_sum = gap_sum = by_size = by_gap = squared = 0.0
    for i in range(sizes.size):
        found, after = work * per, (work + sizes[i]) * per
        larger, longer = (sizes[i] - mean_size) * per, (gaps[i] - mean_gap) * (per * varied)
        size_sum += larger
        gap_sum += longer
        by_size += found * larger
        by_gap += after * longer
        squared += found * found * (larger - longer)
        work += sizes[i] - gaps[i]
        work = work if work > 0 else 0.0
    for place, total in enumerate((size_sum, gap_sum, by_size, by_gap, squared)):
        sums[place] += total
    return work
