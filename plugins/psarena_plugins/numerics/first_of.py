"""A prediction that falls back from one method to the next."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from psarena import Declined, Estimate, Floats, Prediction, Statistic


class FirstOf(Prediction):
    """Asks several predictions in turn until one does not decline. Each is made only when it is first needed.

    If all decline, the reason is the last one's, after the words of `opening`.
    """

    def __init__(self, solvers: Sequence[Callable[[], Prediction]], opening: str = "") -> None:
        super().__init__()
        self._opening = opening
        self._solvers = [cache(partial(_prediction_or_reason, solver)) for solver in solvers]

    def _first[Found](self, ask: Callable[[Prediction], Found]) -> Found:
        last_reason = None
        for solver in self._solvers:
            outcome = solver()
            if isinstance(outcome, Declined):
                last_reason = outcome
                continue
            try:
                return ask(outcome)
            except Declined as reason:
                last_reason = reason
        raise Declined(f"{self._opening}{last_reason}")

    def answer(self, statistic: Statistic) -> Estimate:
        """Return the first answer that is given."""
        return self._first(lambda prediction: prediction.answer(statistic))

    def cdf(self, points: Floats) -> Floats:
        """Return the first cdf that is given."""
        return self._first(lambda prediction: prediction.cdf(points))

    def quantiles(self, levels: Floats) -> Floats:
        """Return the first quantiles that are given."""
        return self._first(lambda prediction: prediction.quantiles(levels))


def _prediction_or_reason(solver: Callable[[], Prediction]) -> Prediction | Declined:
    """The reason is returned and not raised, so that the cache keeps it too."""
    try:
        return solver()
    except Declined as reason:
        return reason
