"""Describes a log: how it was read, its rate over time, its burstiness and its sizes."""

import math

import numpy as np

from psarena import Curve, Figure, Floats, Panel, Table
from psarena_plugins.logs.log import Log
from psarena_plugins.traces.doubts import closed_loop
from psarena_plugins.traces.fitted import FEWEST_REQUESTS
from psarena_plugins.traces.modulated import dispersion, window_lengths
from psarena_plugins.traces.synthetic import rank_of

_BARS = " ▁▂▃▄▅▆▇█"
_PARTS = 40


def account(log: Log) -> Table:
    said, (tick, ties), zeros = log.account, log.clock, np.count_nonzero(log.sizes == 0)
    remarks = [*said.remarks, *[f"{ties:,} with the stamp of the one before"] * bool(ties)]
    remarks += ["a closed loop: each client waited for its answer before it sent again"] * bool(closed_loop(log))
    facts = {
        "format": said.format,
        "time column": f"{said.time_column}: {said.time_reading}",
        **({"duration": said.duration} if said.duration else {}),
        "size": ", ".join(said.size_columns) + f", zero in {zeros:,} of the rows" * bool(zeros),
        "requests": f"{len(log):,}",
        "span": _duration(log.span)
        + f", on a clock that ticks every {_duration(tick)}" * (tick > 0 and ties >= len(log) / 20),
        "skipped": "; ".join(said.skipped) or "no rows",
        **({"also": "; ".join(remarks)} if remarks else {}),
    }
    return Table("read", "What was read", [{"what": key, "found": text} for key, text in facts.items()])


def summary(log: Log) -> Table:
    facts = _of_arrivals(log) if _is_long(log) else {"arrivals": "too few, or all at one instant, to describe"}
    rows = [{"what": key, "found": text} for key, text in (facts | _of_sizes(log.sizes)).items()]
    note = "scv is variance over squared mean: 1 for Poisson's gaps and for exponential sizes."
    note += " Burstiness is the variance over the mean of the requests in a window: 1 for Poisson arrivals." * _is_long(
        log
    )
    return Table("traffic", "The traffic", rows, note=note)


def picture(log: Log) -> Figure:
    ordered, panels = np.sort(log.sizes), []
    if _is_long(log):
        parts, windows = min(len(log) // 10, 200), window_lengths(log.arrivals)
        middles = (np.arange(parts) + 0.5) * log.span / parts
        rates = _beside(middles, _rates(log, parts), np.full(parts, len(log) / log.span))
        indices = _beside(windows, dispersion(log.arrivals, windows), np.ones(windows.size))
        panels += [
            Panel(f"Rate, in windows of {_duration(log.span / parts)}", "seconds", "requests a second", rates),
            Panel(
                "Burstiness", "window in seconds", "variance over mean of the count", indices, log_x=True, log_y=True
            ),
        ]
    sizes = np.unique(ordered[len(log) - np.geomspace(1, len(log), 150).round().astype(int)])
    tail, exponential = 1 - np.searchsorted(ordered, sizes) / len(log), np.exp(-sizes / ordered.mean())
    tails = _beside(sizes, tail, np.where(exponential > 0.3 / len(log), exponential, np.nan))
    panels.append(Panel("Sizes", "size", "share at least this large", tails, log_x=True, log_y=True))
    return Figure(
        "traffic",
        "The traffic in pictures",
        panels,
        note="M/M/1 has Poisson arrivals at a steady rate, and exponential sizes.",
    )


def _beside(x: Floats, own: Floats, textbook: Floats) -> list[Curve]:
    return [Curve("the log", x, own), Curve("M/M/1", x, textbook, mark="dashed")]


def _is_long(log: Log) -> bool:
    return len(log) >= FEWEST_REQUESTS and log.span > 0


def _rates(log: Log, parts: int) -> Floats:
    return np.asarray(np.histogram(log.arrivals, parts, (0, log.span))[0] * parts / log.span)


def _of_arrivals(log: Log) -> dict[str, str]:
    gaps, rates = np.diff(log.arrivals), _rates(log, parts := min(len(log) // 10, _PARTS))
    lengths = window_lengths(log.arrivals)
    powers = 10.0 ** np.arange(math.ceil(math.log10(lengths[0])), math.log10(lengths[-1]))
    windows = powers if powers.size > 1 else lengths[[0, -1]]
    indices = zip(dispersion(log.arrivals, windows), windows, strict=True)
    return {
        "rate": f"{brief(len(log) / log.span)} a second; from {brief(rates.min())} to {brief(rates.max())} "
        f"in windows of {_duration(log.span / parts)}",
        "over time": f"|{''.join(_BARS[math.ceil(8 * rate / rates.max())] for rate in rates)}|",
        "gaps": f"mean {_duration(gaps.mean())}, scv {brief((gaps / gaps.mean()).var())}, "
        f"longest {_duration(gaps.max())}",
        "burstiness": ", ".join(f"{brief(index)} over {_duration(window)}" for index, window in indices),
    }


def _of_sizes(sizes: Floats) -> dict[str, str]:
    ordered, mean = np.sort(sizes), sizes.mean()
    p50, p99 = (ordered[rank_of(level, sizes.size)] for level in (0.5, 0.99))
    figures = {"mean": mean, "scv": (sizes / mean).var(), "p50": p50, "p99": p99, "largest": ordered[-1]}
    facts = {"sizes": ", ".join(f"{name} {brief(value)}" for name, value in figures.items())}
    if (top := sizes.size // 100) >= 1:
        share = ordered[-top:].sum() / sizes.sum()
        facts["their tail"] = f"the largest 1% bring {share:.1%} of the work (5.6% if exponential)"
    if top >= 10 and ordered[-top] < ordered[-1] and (threshold := ordered[-top - 1]) > 0:
        index = 1 / np.log(ordered[-top:] / threshold).mean()
        facts["tail index"] = f"{index:.1f} by Hill's estimate on that 1% (below 2 suggests an infinite variance)"
    return facts


def brief(value: float) -> str:
    """To three digits, with no exponent where one can do without."""
    return f"{value:,.0f}" if 999.5 <= value < 1e9 else f"{value:.3g}"


def _duration(seconds: float) -> str:
    units = ((2 * 86_400, 86_400, "days"), (7200, 3600, "h"), (1001, 60, "min"), (1, 1, "s"), (1e-3, 1e-3, "ms"))
    _, scale, unit = next((each for each in units if seconds >= each[0] * (1 - 1e-9)), (0, 1e-6, "µs"))
    return f"{brief(seconds / scale)} {unit}" if seconds else "0 s"
