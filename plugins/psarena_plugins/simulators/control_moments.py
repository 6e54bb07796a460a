"""The moments that sizes and gaps need for the control variates of `martingales` to be fitted."""

from psarena_plugins.queues import Law


def sizes_allow_controls(sizes: Law) -> bool:
    """Tell whether the square of the work has a fourth moment. The work has one moment fewer than the sizes."""
    return sizes.moments > 9


def gaps_allow_controls(gaps: Law) -> bool:
    """Tell whether the gaps have a fourth moment."""
    return gaps.moments > 4
