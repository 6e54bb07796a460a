"""Describes a log: how it was read, its rate over time, its burstiness and its sizes."""

import math
from typing import NamedTuple

import numpy as np

from psarena import Curve, Figure, Floats, Panel, Table
from psarena_plugins.logs.log import Log
from psarena_plugins.traces.cautions import has_many_ties
from psarena_plugins.traces.closed_loop import is_closed_loop
from psarena_plugins.traces.command_line import as_options
from psarena_plugins.traces.fitted import FEWEST_REQUESTS
from psarena_plugins.traces.modulated import dispersion, window_lengths
from psarena_plugins.traces.synthetic import rank_of

_BARS = " ▁▂▃▄▅▆▇█"
# The rate is measured in windows that hold so many requests or more, on average.
_REQUESTS_A_WINDOW = 10
# So many windows fit a line of text, and so many a chart.
_MOST_BARS = 40
_MOST_CHART_WINDOWS = 200
# The tail of the sizes is drawn through about so many points.
_TAIL_POINTS = 150


class _Unit(NamedTuple):
    name: str
    seconds: float
    used_from: float


_UNITS = (
    _Unit("days", 86_400, used_from=2 * 86_400),
    _Unit("h", 3600, used_from=7200),
    _Unit("min", 60, used_from=1001),
    _Unit("s", 1, used_from=1),
    _Unit("ms", 1e-3, used_from=1e-3),
)
_SMALLEST_UNIT = _Unit("µs", 1e-6, used_from=0)


def facts_table(name: str, title: str, facts: dict[str, str], note: str = "") -> Table:
    """Make a table with a row for each line of each fact. An empty fact gets no row."""
    rows = []
    for what, text in facts.items():
        for number, line in enumerate(text.splitlines()):
            rows.append({"what": what if number == 0 else "", "found": line})
    return Table(name, title, rows, note=note)


def account(log: Log) -> Table:
    """Tell in full how the log was read."""
    reading = log.account
    tick, ties = log.clock

    remarks = list(reading.remarks)
    if ties:
        remarks.append(f"{ties:,} with the stamp of the one before")
    if is_closed_loop(log):
        remarks.append("a closed loop: each client waited for its answer before it sent again")

    size = ", ".join(reading.size_columns)
    if not log.sizes.all():
        size += f", zero in {np.count_nonzero(log.sizes == 0):,} of the rows"

    span = _duration(log.span)
    if tick and has_many_ties(log):
        span += f", on a clock that ticks every {_duration(tick)}"

    facts = {
        "format": reading.format,
        "time column": f"{reading.time_column}: {reading.time_reading}",
        "duration": reading.duration,
        "delay": reading.delay,
        "size": size,
        "requests": f"{len(log):,}",
        "span": span,
        "skipped": "\n".join(reading.skipped) or "no rows",
        "also": "\n".join(remarks),
    }
    return facts_table("read", "What was read", {key: as_options(text) for key, text in facts.items()})


def account_in_brief(log: Log) -> str:
    """Tell in one line how the log was read: enough to notice a misreading."""
    reading = log.account
    columns = {
        "time": reading.time_column,
        "duration": reading.duration,
        "delay": reading.delay,
        "size": ", ".join(reading.size_columns),
    }
    listed = "; ".join(f"{role}: {text}" for role, text in columns.items() if text)
    return f"Read {len(log):,} requests over {_duration(log.span)} ({listed})."


def summary(log: Log) -> Table:
    """Describe the log's arrivals and sizes in a table."""
    note = "scv is variance over squared mean: 1 for Poisson's gaps and for exponential sizes."
    if _has_enough_arrivals(log):
        facts = _arrival_facts(log)
        note += " Burstiness is the variance over the mean of the requests in a window: 1 for Poisson arrivals."
    else:
        facts = {"arrivals": "too few, or all at one instant, to describe"}
    return facts_table("traffic", "The traffic", facts | _size_facts(log.sizes), note)


def picture(log: Log) -> Figure:
    """Draw the log's rate, burstiness and sizes, each beside what M/M/1 would have."""
    panels = []
    if _has_enough_arrivals(log):
        panels += [_rate_panel(log), _burstiness_panel(log)]
    panels.append(_sizes_panel(log))
    note = "M/M/1 has Poisson arrivals at a steady rate, and exponential sizes."
    return Figure("traffic", "The traffic in pictures", panels, note=note)


def _rate_panel(log: Log) -> Panel:
    rates = _rates(log, _MOST_CHART_WINDOWS)
    middles = (np.arange(rates.size) + 0.5) * log.span / rates.size
    curves = _beside_mm1(middles, rates, mm1=np.full(rates.size, len(log) / log.span))
    return Panel(f"Rate, in windows of {_duration(log.span / rates.size)}", "seconds", "requests a second", curves)


def _burstiness_panel(log: Log) -> Panel:
    windows = window_lengths(log.arrivals)
    curves = _beside_mm1(windows, dispersion(log.arrivals, windows), mm1=np.ones(windows.size))
    return Panel("Burstiness", "window in seconds", "variance over mean of the count", curves, log_x=True, log_y=True)


def _sizes_panel(log: Log) -> Panel:
    ordered = np.sort(log.sizes)
    ranks_from_top = np.geomspace(1, len(log), _TAIL_POINTS).round().astype(int)
    sizes = np.unique(ordered[len(log) - ranks_from_top])
    tail = 1 - np.searchsorted(ordered, sizes) / len(log)
    # The exponential tail stops a little below the share of one request, or it would take over the axis.
    exponential = np.exp(-sizes / ordered.mean())
    curves = _beside_mm1(sizes, tail, mm1=np.where(exponential > 0.3 / len(log), exponential, np.nan))
    return Panel("Sizes", "size", "share at least this large", curves, log_x=True, log_y=True)


def _beside_mm1(x: Floats, observed: Floats, mm1: Floats) -> list[Curve]:
    return [Curve("the log", x, observed), Curve("M/M/1", x, mm1, mark="dashed")]


def _has_enough_arrivals(log: Log) -> bool:
    return len(log) >= FEWEST_REQUESTS and log.span > 0


def _rates(log: Log, most_windows: int) -> Floats:
    """The requests a second in each of some equal windows."""
    windows = min(len(log) // _REQUESTS_A_WINDOW, most_windows)
    counts, _ = np.histogram(log.arrivals, windows, (0, log.span))
    return np.asarray(counts * windows / log.span)


def _arrival_facts(log: Log) -> dict[str, str]:
    rates = _rates(log, _MOST_BARS)
    window = _duration(log.span / rates.size)
    extremes = f"from {three_digits(rates.min())} to {three_digits(rates.max())} in windows of {window}"
    bars = "".join(_BARS[math.ceil(8 * rate / rates.max())] for rate in rates)
    gaps = np.diff(log.arrivals)
    gap_scv = (gaps / gaps.mean()).var()
    return {
        "rate": f"{three_digits(len(log) / log.span)} a second; {extremes}",
        "over time": f"|{bars}|",
        "gaps": f"mean {_duration(gaps.mean())}, scv {three_digits(gap_scv)}, longest {_duration(gaps.max())}",
        "burstiness": _burstiness(log),
    }


def _burstiness(log: Log) -> str:
    """The index of dispersion at each power of ten that the log can show, or else at its two extremes."""
    lengths = window_lengths(log.arrivals)
    powers_of_ten = 10.0 ** np.arange(math.ceil(math.log10(lengths[0])), math.log10(lengths[-1]))
    windows = powers_of_ten if powers_of_ten.size > 1 else lengths[[0, -1]]
    indices = dispersion(log.arrivals, windows)
    return ", ".join(
        f"{three_digits(index)} over {_duration(window)}" for index, window in zip(indices, windows, strict=True)
    )


def _size_facts(sizes: Floats) -> dict[str, str]:
    ordered = np.sort(sizes)
    figures = {
        "mean": sizes.mean(),
        "scv": (sizes / sizes.mean()).var(),
        "p50": ordered[rank_of(0.5, sizes.size)],
        "p99": ordered[rank_of(0.99, sizes.size)],
        "largest": ordered[-1],
    }
    facts = {"sizes": ", ".join(f"{name} {three_digits(value)}" for name, value in figures.items())}

    one_percent = sizes.size // 100
    if one_percent == 0:
        return facts
    largest = ordered[-one_percent:]
    facts["their tail"] = f"the largest 1% bring {largest.sum() / sizes.sum():.1%} of the work (5.6% if exponential)"

    threshold = ordered[-one_percent - 1]
    if one_percent >= 10 and largest[0] < largest[-1] and threshold > 0:
        index = 1 / np.log(largest / threshold).mean()
        facts["tail index"] = f"{index:.1f} by Hill's estimate on that 1% (below 2 suggests an infinite variance)"
    return facts


def three_digits(value: float) -> str:
    """Write a number to three digits, with no exponent where one can do without."""
    return f"{value:,.0f}" if 999.5 <= value < 1e9 else f"{value:.3g}"


def two_digits(value: float) -> str:
    """Write a number to two digits."""
    return three_digits(float(f"{value:.2g}"))


def _duration(seconds: float) -> str:
    if seconds == 0:
        return "0 s"
    fitting = (unit for unit in _UNITS if seconds >= unit.used_from * (1 - 1e-9))
    unit = next(fitting, _SMALLEST_UNIT)
    return f"{three_digits(seconds / unit.seconds)} {unit.name}"
