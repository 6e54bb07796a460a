"""`psarena stress`."""

import contextlib
import sys
from typing import TYPE_CHECKING

import click

from psarena.cli.options import format_option, plugin_option, say
from psarena.report.tables.formats import Column, Row, text_column, write
from psarena.report.words import numbers
from psarena.report.words.escaping import printable

if TYPE_CHECKING:
    from psarena.search.worst_case import WorstCase

_MOST_REASONS = 5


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

    with contextlib.redirect_stdout(sys.stderr):  # What a plugin prints is not part of the table.
        found = search(method, study, statistics, budget, seed, plugins)
    if style == "table":
        _explain(found)
    else:
        write(found.rows(), COLUMNS, _COLUMNS, style)
    if found.cells_skipped:
        say(f"The budget left {found.cells_skipped:,} of the study's own cells untried: raise it, or run the study")
    reasons = found.unscored.most_common()
    for (outcome, reason), count in reasons[:_MOST_REASONS]:
        say(f"{count:,} of {found.points:,} points {outcome.replace('no ', 'had no ')}: {reason}")
    if others := sum(count for _, count in reasons[_MOST_REASONS:]):
        say(f"{others:,} of {found.points:,} points went unscored for other reasons")
    if found.disputed and found.finding and found.simulated:
        exact, simulated = found.finding, found.simulated
        say(
            f"WARNING: the exact referee {exact.referee.name} gives {numbers.number(exact.reference.value)}, and "
            f"simulation {numbers.number(simulated.reference.value, simulated.reference.se)}. One of the two is wrong, "
            "so do not rely on this finding.",
            fg="red",
            bold=True,
        )
    if found.failure:
        say(f"{found.method} fails at: {found.failure}")
        raise click.exceptions.Exit(1)


def _error(row: Row) -> str:
    text, noise = numbers.miss(row["value"], row["reference"]), 1.96 * row["se"]
    # Beside a factor, the half-width is a share of that factor.
    share = noise / (1 + row["relative_error"]) if "×" in text else noise
    return f"{text} (±{numbers.percent(share)})" if noise else text


_COLUMNS = [
    *map(text_column, ["approximation", "statistic", "at"]),
    Column("error", _error, numeric=True),
    text_column("referee"),
    Column("confirmed", lambda row: "yes" if row["confirmed"] else "no"),
    text_column("command"),
]


def _explain(found: "WorstCase") -> None:
    box = found.box
    spans = [f"{each.key} from {each.low:.12g} to {each.high:.12g}" for each in box.ranges]
    spans += [
        f"{len(options):,} choices of {', '.join(options[0]) or 'case'}" for options in box.choices if options[1:]
    ]
    lines = [f"Tried {numbers.counted(found.points, 'point')}: {'; '.join(spans)}.", ""]
    if (finding := found.finding) is None:
        lines.append(f"{found.method} could be scored at none of them.")
    else:
        error, name = _error(found.rows()[0]), finding.statistic.label
        if found.confirmed:
            lines.append(f"The worst error found for {found.method} is {error}, in {name} at {found.at}.")
            if -0.5 < finding.error < -0.1:
                mirrored = numbers.signed(1 / (1 + finding.error) - 1)
                lines.append(f"Errors are compared as ratios, so that is as bad as {mirrored}.")
        else:
            limit = "the simulation's noise" if finding.se else "the referee's own accuracy"
            lines.append(f"No error of {found.method} is confirmed. The likeliest was in {name} at {found.at}.")
            lines.append(f"Measured again it is {error}, which is within {limit}.")
        shown = [(found.method, finding.answer, ""), (finding.referee.name, finding.reference, "exact")]
        if found.simulated:
            shown.append((found.simulated.referee.name, found.simulated.reference, "fresh seed"))
        elif finding.reference.se:
            shown[1] = finding.referee.name, finding.reference, "fresh seed"
        width = max(len(who) for who, _, _ in shown)
        for who, answer, role in shown:
            remark = "; ".join(filter(None, [role, answer.reason]))
            lines.append(f"  {who:{width}}  {numbers.number(answer.value, answer.se)}" + f"  ({remark})" * bool(remark))
        lines += ["", "To see it:", f"  {found.command}"]
    print(*map(printable, lines), sep="\n")
