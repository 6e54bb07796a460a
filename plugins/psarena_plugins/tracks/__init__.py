"""The tracks of the arena. Each is defined in the module of its name, and its files are in data/."""

from psarena import Track, hookimpl
from psarena_plugins.tracks import closed, farm, open_, server, surge, timeouts, transient, weights

__all__: list[str] = []


@hookimpl
def psarena_tracks() -> list[Track]:
    """Offer the tracks."""
    return [module.TRACK for module in (open_, closed, transient, server, timeouts, weights, farm, surge)]
