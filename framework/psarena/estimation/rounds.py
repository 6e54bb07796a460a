"""Draws one round of a simulation, in which each group of each output's sketch gets one batch."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from psarena.core.sampler import Controls, Observations, Part, Sampler
from psarena.estimation.batches import Tick, in_order
from psarena.estimation.sketch import GROUPS, Sketch, Tally

# A run of fewer jobs than this is not worth a thread.
_WORTH_A_THREAD = 2**14
# A run should last so many warm-ups. A round whose batches are shorter has fewer runs, but no fewer than so many.
_WARM_UPS_A_RUN = 32
_FEWEST_RUNS = 4
# Two neighbouring batches of a run have about this share of a warm-up in common. It is over twice a time of
# relaxation, if the warm-up leaves less than a ten-thousandth of the start.
_SHARED_BY_NEIGHBOURS = 0.25


def as_parts(batch: Iterable[Observations | Controls | Part]) -> Iterator[Part]:
    """Yield all that a draw yields as parts. What does not say is for the first output."""
    for each in batch:
        yield each if isinstance(each, Part) else Part(0, each)


class Round:
    """A round has a batch of `batch_size` observations for each group. They come from `runs` independent runs."""

    def __init__(self, sampler: Sampler, batch_size: int) -> None:
        self._sampler = sampler
        self._batch_size = batch_size
        self.runs = GROUPS
        while sampler.draw_run and self.runs > _FEWEST_RUNS and self._run_length < _WARM_UPS_A_RUN * sampler.warm_up:
            self.runs //= 2

    @property
    def _batches_a_run(self) -> int:
        return GROUPS // self.runs

    @property
    def _run_length(self) -> int:
        return self._batch_size * self._batches_a_run

    @property
    def shared_length(self) -> float:
        """Return how many observations' worth a batch has in common with its neighbours, on average."""
        return _SHARED_BY_NEIGHBOURS * self._sampler.warm_up * (1 - 1 / self._batches_a_run)

    def draw_into(
        self,
        sketches: Sequence[Sketch | None],
        generator: Callable[[int], np.random.Generator],
        threads: Callable[[], int],
        tell: Callable[[float], None],
    ) -> None:
        """Draw the round. `generator(run)` gives each run its own stream, and `tell` hears the share that is done."""
        is_threaded = self._sampler.thread_safe and self._run_length * self._sampler.cost >= _WORTH_A_THREAD
        # Each run counts up its own entry, from whichever thread it is in.
        batches_done = [0] * self.runs
        run = functools.partial(self._tallies, sketches, generator, batches_done)

        def tell_progress() -> None:
            tell(sum(batches_done) / GROUPS)

        with contextlib.closing(in_order(run, self.runs, threads if is_threaded else lambda: 1, tell_progress)) as runs:
            for index, tallies in enumerate(runs):
                for (output, batch), tally in tallies.items():
                    sketch = sketches[output]
                    assert sketch
                    sketch.add(index * self._batches_a_run + batch, tally)

    def _tallies(
        self,
        sketches: Sequence[Sketch | None],
        generator: Callable[[int], np.random.Generator],
        batches_done: list[int],
        run: int,
        tick: Tick,
    ) -> dict[tuple[int, int], Tally]:
        """Draw one run, and return its tallies by output and batch. An output with no sketch is passed over."""
        tallies: dict[tuple[int, int], Tally] = {}
        for output, batch, content in self._contents(generator(run)):
            tick()
            batches_done[run] = max(batches_done[run], batch)
            sketch = sketches[output]
            if sketch is None:
                continue
            if (output, batch) not in tallies:
                tallies[output, batch] = Tally(sketch.layout)
            tallies[output, batch].add(content)
        batches_done[run] = self._batches_a_run
        return tallies

    def _contents(self, rng: np.random.Generator) -> Iterator[tuple[int, int, Observations | Controls]]:
        """Yield what one run draws, each with its output and its batch."""
        sampler = self._sampler
        if sampler.draw_run and self._batches_a_run > 1:
            for batch, content in sampler.draw_run(rng, self._batch_size, self._batches_a_run):
                yield 0, batch, content
        else:
            for output, content in as_parts(sampler.draw(rng, self._batch_size)):
                yield output, 0, content
