"""`psarena ask`."""

import contextlib
import sys
from typing import Any

import click

from psarena.cli.options import format_option, plugin_option, verbose_option
from psarena.cli.running import jobs_option, timeout_option
from psarena.core.errors import InputError


@click.command()
@click.argument("model")
@click.argument("assignments", nargs=-1, metavar="[KEY=VALUE]...")
@click.option("--quantity", help="What to ask about.  [default: the model's first]")
@click.option(
    "--stat",
    "statistics",
    multiple=True,
    help="Such as p99 or 'tail(5)'. May be repeated.  [default: mean, sd, p50, p99]",
)
@click.option("--method", "methods", multiple=True, help="May be repeated.  [default: all that apply]")
@click.option("--reference", help="An estimator, an exact method, or best.  [default: the model's own estimator]")
@click.option("--simulate/--no-simulate", default=True, help="Whether to run the simulation.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--precision", type=float, default=0.01, show_default=True, help="95% half-width over the value.")
@click.option("--max-samples", type=float, default=1e9, help="The most jobs to simulate.  [default: 1e9]")
@jobs_option
@timeout_option
@plugin_option
@verbose_option()
@format_option
def ask(
    model: str,
    assignments: tuple[str, ...],
    statistics: tuple[str, ...],
    methods: tuple[str, ...],
    style: str,
    verbose: bool,
    **options: Any,
) -> None:
    """Print every method's answer beside simulation.

    \b
    Examples:
      psarena ask open load=0.8 'sizes=lognormal(scv=4)' size=2 --stat p99
      psarena ask trace file=log.csv size_column=bytes load=0.5
    """
    from psarena.cli.closing import exit_if_failed, sound_alarms
    from psarena.registry.loading import load_catalogue
    from psarena.report.tables.answers import print_answers
    from psarena.runner.plan import plan_study
    from psarena.runner.run import execute
    from psarena.scoring.datasets import cells_of
    from psarena.study.study import Study
    from psarena.workers.resources import Resources

    plugins, workers = options.pop("plugins"), Resources(options.pop("jobs"), timeout=options.pop("timeout"))
    with contextlib.redirect_stdout(sys.stderr):  # What a plugin prints is not part of the table.
        fields = load_catalogue(plugins).question(model, options["quantity"]).model.model_fields
        textual = {
            key for key, field in fields.items() if any(word in str(field.annotation) for word in ("str", "Path"))
        }
        study = Study(
            model=model,
            quantity=options.pop("quantity"),
            reference=options.pop("reference"),
            methods=methods or None,
            fixed=_parameters(assignments, textual),
            simulation={"enabled": options.pop("simulate"), **options},
            **({"statistics": statistics} if statistics else {}),
        )
        results = execute(plan_study(study, None, plugins), resources=workers)
    print_answers(results, style, verbose)
    sound_alarms(cells_of(results))
    exit_if_failed(results)


def _parameters(assignments: tuple[str, ...], textual: set[str]) -> dict[str, Any]:
    """Numbers and lists are read; other values, and those of the `textual` keys, go to the model as typed."""
    from psarena.study.notation import Call, parse

    def has_a_call(value: Any) -> bool:
        return any(map(has_a_call, value)) if isinstance(value, list) else isinstance(value, Call)

    parameters: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not (key and equals and text):
            raise InputError(f'"{assignment}": write a parameter as KEY=VALUE, with no spaces, as in load=0.8')
        if key in parameters:
            raise InputError(f"{key} is given twice: keep one")
        try:
            value = text if key in textual else parse(text)
        except InputError:
            value = text
        parameters[key] = text if has_a_call(value) else value
    return parameters
