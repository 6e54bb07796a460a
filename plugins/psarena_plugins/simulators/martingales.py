"""Control variates for a run of a queue: the compiled pass over its arrivals.

With W the work that an arrival finds, S its size and G the gap after it, f(W)(S − E S) and f(W + S)(G − E G) have mean
zero for any f. So have their sums up to a stopping time. They need only the inputs' means, and no queueing theory.
"""

from psarena import Floats, compiled

COUNT = 5
"""The number of controls. `add_controls` names them."""


@compiled
def add_controls(
    gaps: Floats, sizes: Floats, mean_gap: float, mean_size: float, gaps_count: bool, work: float, sums: Floats
) -> float:
    """Add these arrivals' controls to `sums`, in units of the mean size, and return the work that the next one finds.

    `work` is what the first one finds. Unless `gaps_count`, the gaps are taken not to differ from their mean.
    """
    scale = 1 / mean_size
    gap_scale = scale if gaps_count else 0.0
    size_sum = gap_sum = work_by_size = work_by_gap = by_squared_work = 0.0
    for i in range(sizes.size):
        work_found = work * scale
        work_after = (work + sizes[i]) * scale
        size_excess = (sizes[i] - mean_size) * scale
        gap_excess = (gaps[i] - mean_gap) * gap_scale
        size_sum += size_excess
        gap_sum += gap_excess
        work_by_size += work_found * size_excess
        work_by_gap += work_after * gap_excess
        by_squared_work += work_found * work_found * (size_excess - gap_excess)
        work += sizes[i] - gaps[i]
        work = work if work > 0 else 0.0
    for place, total in enumerate((size_sum, gap_sum, work_by_size, work_by_gap, by_squared_work)):
        sums[place] += total
    return work


KNOTS = (1.8, 3.5, 4.7, 6.0)
"""Where the ramps start and end, over the scale of the work's exponential tail. Its p99 is near 4.6."""
RAMPED_COUNT = 4 + len(KNOTS) - 1


@compiled
def add_ramped_controls(
    gap_excesses: Floats, size_excesses: Floats, drift: float, tail_scale: float, work: float, sums: Floats
) -> float:
    """Do as `add_controls` does, but with a ramp from each knot to the next in place of the square of the work.

    A percentile is a step in the work, which a line with a few bends follows far better than a polynomial does. All is
    in mean sizes. The excesses are over their means, and `drift` is the mean gap less the mean size.
    """
    size_sum = gap_sum = work_by_size = work_by_gap = 0.0
    for i in range(size_excesses.size):
        size_excess = size_excesses[i]
        gap_excess = gap_excesses[i]
        size_sum += size_excess
        gap_sum += gap_excess
        work_by_size += work * size_excess
        work_by_gap += (work + 1 + size_excess) * gap_excess
        if work > KNOTS[0] * tail_scale:
            for place in range(len(KNOTS) - 1):
                ramp = min(max(work / tail_scale, KNOTS[place]), KNOTS[place + 1]) - KNOTS[place]
                sums[4 + place] += ramp * (size_excess - gap_excess)
        work = max(work + size_excess - gap_excess - drift, 0.0)
    for place, total in enumerate((size_sum, gap_sum, work_by_size, work_by_gap)):
        sums[place] += total
    return work
