"""What `server`, `farm` and `surge` have in common: a station with its clients, and the classes of their jobs."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from psarena import ImpossibleModel, Quantity
from psarena_plugins.queues.quantities import Sojourn, Wait
from psarena_plugins.queues.speeds import STALLED
from psarena_plugins.queues.station import Station, check_weights
from psarena_plugins.queues.traffic import ON_TIMEOUT, Clients, JobClasses

# The atoms of a sojourn time are products of a size and a slowdown. So many of each are tried.
_ATOMS_OF_EACH = 32
# Their slowdowns are looked for up to this concurrency.
_MOST_CONCURRENCY_FOR_ATOMS = 1024

_WORDS_FOR_DOING_WITHOUT = {
    "sizes": "exponential sizes",
    "speed": "a constant speed",
    "weights": "equal weights",
    "limit": "no line",
    "room": "no room",
    "patience": "no patience",
    "routing": "random routing",
}


class Attended(Clients, Station):
    """This is a station with its clients, which together decide whether jobs are lost."""

    whole_keys = frozenset({"speed.c"})

    @property
    def times_out(self) -> bool:
        """Tell whether a job may be lost because its patience ends."""
        return self.patience is not None and (self.on_timeout != "if-waiting" or self.has_line)

    @property
    def loses(self) -> bool:
        """Tell whether a job may be turned away or give up."""
        return self.room is not None or self.times_out

    @property
    def reneges(self) -> bool:
        """Tell whether a job may leave because its patience ends."""
        return self.times_out and self.on_timeout != "keep-working"

    @property
    def sheds(self) -> bool:
        """Tell whether the work of a lost job is left undone, which keeps an overloaded station stable."""
        return self.room is not None or self.reneges

    def remarks(self, quantity: Quantity) -> list[str]:
        """Say whose times are meant, and what a timeout means."""
        if self.loses and isinstance(quantity, Sojourn | Wait):
            whose = 'Times are of the jobs that are not lost; the quantity "lost" gives the share that is.'
            return [whose, *self.meaning_of_a_timeout()]
        return self.meaning_of_a_timeout()

    def meaning_of_a_timeout(self) -> list[str]:
        """Name it in a sentence where there is a line, since other tools mean `if-waiting` there."""
        if self.patience is None or not self.has_line:
            return []
        erlang_a = " Erlang A has on_timeout = if-waiting." if self.on_timeout == "cancel" else ""
        return [f"With on_timeout = {self.on_timeout}, {ON_TIMEOUT[self.on_timeout]}.{erlang_a}"]


class Loaded(JobClasses, Attended):
    """This is a station with its clients and the classes of their jobs. Only the arrivals are still to be said."""

    def features_in_use(self) -> dict[str, str]:
        """Name each way in which it is more than M/M/1 queues with random routing, and any newer parameter in use."""
        used = {
            "sizes": not self.exponential_sizes,
            "speed": self.speed.constant is None,
            "weights": self.weighted,
            "limit": self.has_line,
            "room": self.room is not None,
            "patience": self.patience is not None,
            "routing": self.layout.routing.name != "random",
        }
        original = {key: _WORDS_FOR_DOING_WITHOUT[key] for key in used if used[key]}
        return original | super().features_in_use()

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        if self.weights:
            check_weights(self, self.weights, unequal=self.weighted)
        return self

    def check_never_stalls(self) -> None:
        """Refuse a speed that falls to 0 as jobs pile up, unless jobs that give up get the server going again."""
        if self.patience is not None and self.on_timeout == "cancel":
            return
        highest = min(self.most_served, self.speed.head.size + 1)
        slowdowns = self.speed.slowdown(np.arange(1, highest + 1, dtype=int))
        if (slowdowns >= STALLED).any() or not self.full_speed:
            patience = "patience" if self.on_timeout == "cancel" else "on_timeout = cancel"
            cure = f"give a limit or a room below that point, or {patience}"
            raise ImpossibleModel(f"speed = {self.speed}: it falls to 0 as jobs pile up, so {cure}")

    def atoms(self, quantity: Quantity) -> Sequence[float]:
        """List the values that may have positive probability.

        A job that never waits, and has the same concurrency throughout, stays its size times the slowdown there.
        """
        if not isinstance(quantity, Sojourn):
            return [0.0]
        sizes = [quantity.size] if quantity.size else self._atoms_of_sizes()
        highest = min(self.most_served, _MOST_CONCURRENCY_FOR_ATOMS)
        slowdowns = np.unique(self.speed.slowdown(np.arange(1, highest + 1, dtype=int)))
        return [float(size * slowdown) for slowdown in slowdowns[:_ATOMS_OF_EACH] for size in sizes]

    def _atoms_of_sizes(self) -> list[float]:
        sizes: list[float] = []
        for law in self.laws:
            values, _ = law.atoms
            sizes.extend(values[:_ATOMS_OF_EACH])
        return sizes[:_ATOMS_OF_EACH]
