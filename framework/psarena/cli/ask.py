"""`psarena ask` answers one question with every method that applies, and by simulation."""

from typing import TYPE_CHECKING, Any

import click

from psarena.cli.options import format_option, jobs_option, plugin_option, timeout_option, verbose_option
from psarena.cli.streams import prints_to_stderr
from psarena.core.errors import InputError

if TYPE_CHECKING:
    from psarena.core.model import Model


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
@click.option("--target", metavar="STAT=BOUND", help="Such as p99=0.3, for --find to meet.")
@click.option("--find", "key", metavar="KEY", help="The parameter to solve for, such as servers or speed.c.")
@click.option("--method", "methods", multiple=True, help="May be repeated.  [default: all that apply]")
@click.option("--reference", help="An estimator, an exact method, or best.  [default: the model's own estimator]")
@click.option("--simulate/--no-simulate", default=True, help="Without the simulation, it says which method to trust.")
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
    quantity: str | None,
    statistics: tuple[str, ...],
    target: str | None,
    key: str | None,
    methods: tuple[str, ...],
    reference: str | None,
    simulate: bool,
    seed: int,
    precision: float,
    max_samples: float,
    jobs: int | None,
    timeout: float | None,
    plugins: tuple[str, ...],
    verbose: bool,
    style: str,
) -> None:
    """Print every method's answer beside simulation.

    \b
    Examples:
      psarena ask open load=0.8 'sizes=lognormal(scv=4)' size=2 --stat p99
      psarena ask trace file=log.csv size_column=bytes load=0.5
      psarena ask farm arrival_rate=20 routing=least-jobs --target p99=8 --find servers
    """
    from psarena.cli.answering import show_answers, show_finding
    from psarena.registry.loading import load_catalogue
    from psarena.study.study import DEFAULT_STATISTICS, Study
    from psarena.workers.resources import Resources

    _check_search(target, key, statistics, timeout)
    workers = Resources(jobs, timeout=timeout)
    with prints_to_stderr():
        catalogue = load_catalogue(plugins)
    question = catalogue.question(model, quantity)
    study = Study(
        model=model,
        quantity=quantity,
        statistics=statistics or DEFAULT_STATISTICS,
        reference=reference,
        methods=methods or None,
        fixed=_parameters(assignments, _text_keys(question.model)),
        simulation={"enabled": simulate, "seed": seed, "precision": precision, "max_samples": max_samples},
        curves=False,
    )
    if target and key:
        show_finding(study, key, target, catalogue, jobs, style)
    else:
        show_answers(study, catalogue, workers, style, verbose)


def _check_search(target: str | None, key: str | None, statistics: tuple[str, ...], timeout: float | None) -> None:
    if target is None and key is None:
        return
    if not target:
        raise InputError("--find says what --target solves for: add one, as in --target p99=0.3")
    if not key:
        raise InputError("--target needs the parameter to solve for, as in --find servers")
    if statistics:
        raise InputError("--target names the statistic: leave --stat out")
    if timeout is not None:
        raise InputError("--timeout does not apply to a search: leave it out, and limit each run with --max-samples")


def _text_keys(model: type[Model]) -> set[str]:
    """Find the parameters that take text or a path. A file or a column named 2024 must not be read as a number."""
    keys = set()
    for key, field in model.model_fields.items():
        annotation = str(field.annotation)
        if "str" in annotation or "Path" in annotation:
            keys.add(key)
    return keys


def _parameters(assignments: tuple[str, ...], text_keys: set[str]) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for assignment in assignments:
        key, _, text = assignment.partition("=")
        if not key or not text:
            raise InputError(f'"{assignment}": write a parameter as KEY=VALUE, with no spaces, as in load=0.8')
        if key in parameters:
            raise InputError(f"{key} is given twice: keep one")
        parameters[key] = text if key in text_keys else _read_value(text)
    return parameters


def _read_value(text: str) -> Any:
    """Read a number or a list of them. Anything else, such as `gamma(scv=2)`, goes to the model as it was typed."""
    from psarena.study.notation import parse

    try:
        value = parse(text)
    except InputError:
        return text
    return text if _has_a_call(value) else value


def _has_a_call(value: Any) -> bool:
    from psarena.study.notation import Call

    if isinstance(value, list):
        return any(_has_a_call(item) for item in value)
    return isinstance(value, Call)
