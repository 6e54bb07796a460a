"""`psarena stress` searches for a method's worst error, and explains what it found."""

from typing import TYPE_CHECKING, NamedTuple

import click

from psarena.cli.options import format_option, plugin_option
from psarena.cli.streams import prints_to_stderr, say
from psarena.report.tables.formats import Column, Row, text_column, write
from psarena.report.words import numbers
from psarena.report.words.escaping import printable

if TYPE_CHECKING:
    from psarena.cells.outcome import Answer
    from psarena.search.trials import Measurement
    from psarena.search.worst_case import WorstCase

# How many of the reasons why points went unscored are told one by one.
_MOST_REASONS = 5
# The half-width of a 95% interval, in standard errors.
_HALF_WIDTH = 1.96


@click.command()
@click.argument("method")
@click.argument("study")
@click.option("--stat", "statistics", multiple=True, help="May be repeated.  [default: the study's statistics]")
@click.option("--budget", type=int, default=120, show_default=True, help="The most points to try.")
@click.option("--seed", type=int, help="Replaces the study's seed.")
@plugin_option
@format_option
def stress(
    method: str,
    study: str,
    statistics: tuple[str, ...],
    budget: int,
    seed: int | None,
    plugins: tuple[str, ...],
    style: str,
) -> None:
    """Search a study's ranges for a method's worst error.

    The numbers of STUDY's grid span a box, and its other values are tried as they are. The finding is measured again
    with a fresh seed, and printed with the `psarena ask` line that shows it.
    """
    from psarena.search.worst_case import COLUMNS, search

    with prints_to_stderr():
        worst = search(method, study, statistics, budget, seed, plugins)
    if style == "table":
        for line in _explanation(worst):
            print(printable(line))
    else:
        write(worst.rows(), COLUMNS, _COLUMNS, style)

    _tell_of_unscored_points(worst)
    _warn_if_referees_disagree(worst)
    if worst.failure:
        say(f"{worst.method} fails at: {worst.failure}")
        raise click.exceptions.Exit(1)


def _error_text(row: Row) -> str:
    """Write the error as a percentage or a factor, with the half-width of its interval if it was simulated."""
    text = numbers.miss(row["value"], row["reference"])
    half_width = _HALF_WIDTH * row["se"]
    if not half_width:
        return text
    if "×" in text:
        # Beside a factor, the half-width is a share of that factor.
        half_width /= 1 + row["relative_error"]
    return f"{text} (±{numbers.percent(half_width)})"


_COLUMNS = [
    text_column("approximation"),
    text_column("statistic"),
    text_column("at"),
    Column("error", _error_text, numeric=True),
    text_column("referee"),
    Column("confirmed", lambda row: "yes" if row["confirmed"] else "no"),
    text_column("command"),
]


def _explanation(worst: WorstCase) -> list[str]:
    """Return the lines that tell a person what was searched, what was found and how to see it."""
    lines = [_what_was_tried(worst), ""]
    if worst.finding is None:
        return [*lines, f"{worst.method} could be scored at none of them."]
    lines += _conclusion(worst, worst.finding)
    lines += _values_side_by_side(worst, worst.finding)
    return [*lines, "", "To see it:", f"  {worst.command}"]


def _what_was_tried(worst: WorstCase) -> str:
    spans = [f"{each.key} from {each.low:.12g} to {each.high:.12g}" for each in worst.box.ranges]
    for choices in worst.box.choices:
        if len(choices) > 1:
            keys = ", ".join(choices[0]) or "case"
            spans.append(f"{len(choices):,} choices of {keys}")
    return f"Tried {numbers.counted(worst.points, 'point')}: {'; '.join(spans)}."


def _conclusion(worst: WorstCase, finding: Measurement) -> list[str]:
    error = _error_text(worst.rows()[0])
    place = f"in {finding.statistic.label} at {worst.at}"
    if not worst.confirmed:
        limit = "the simulation's noise" if finding.se else "the referee's own accuracy"
        return [
            f"No error of {worst.method} is confirmed. The likeliest was {place}.",
            f"Measured again it is {error}, which is within {limit}.",
        ]
    lines = [f"The worst error found for {worst.method} is {error}, {place}."]
    # A smaller underestimate is nearly its own mirror image, and a larger one is written as a factor.
    if -0.5 < finding.error < -0.1:
        mirrored = numbers.signed(1 / (1 + finding.error) - 1)
        lines.append(f"Errors are compared as ratios, so that is as bad as {mirrored}.")
    return lines


class _Value(NamedTuple):
    method: str
    answer: Answer
    remark: str


def _values_side_by_side(worst: WorstCase, finding: Measurement) -> list[str]:
    """Return a line for the method's value, one for the referee's, and one for any simulation that checked it."""
    referee_is_exact = worst.simulated is not None or not finding.reference.se
    values = [
        _Value(worst.method, finding.answer, ""),
        _Value(finding.referee.name, finding.reference, "exact" if referee_is_exact else "fresh seed"),
    ]
    if worst.simulated:
        values.append(_Value(worst.simulated.referee.name, worst.simulated.reference, "fresh seed"))

    width = max(len(value.method) for value in values)
    lines = []
    for method, answer, remark in values:
        line = f"  {method:{width}}  {numbers.number(answer.value, answer.se)}"
        remarks = [text for text in (remark, answer.reason) if text]
        if remarks:
            line += f"  ({'; '.join(remarks)})"
        lines.append(line)
    return lines


def _tell_of_unscored_points(worst: WorstCase) -> None:
    if worst.cells_skipped:
        say(f"The budget left {worst.cells_skipped:,} of the study's own cells untried: raise it, or run the study")
    reasons = worst.unscored.most_common()
    for (outcome, reason), count in reasons[:_MOST_REASONS]:
        what_happened = outcome.replace("no ", "had no ")  # As in "had no reference".
        say(f"{count:,} of {worst.points:,} points {what_happened}: {reason}")
    others = sum(count for _, count in reasons[_MOST_REASONS:])
    if others:
        say(f"{others:,} of {worst.points:,} points went unscored for other reasons")


def _warn_if_referees_disagree(worst: WorstCase) -> None:
    if not (worst.disputed and worst.finding and worst.simulated):
        return
    exact = numbers.number(worst.finding.reference.value)
    simulated = numbers.number(worst.simulated.reference.value, worst.simulated.reference.se)
    say(
        f"WARNING: the exact referee {worst.finding.referee.name} gives {exact}, and simulation {simulated}. "
        "One of the two is wrong, so do not rely on this finding.",
        fg="red",
        bold=True,
    )
