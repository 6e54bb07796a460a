"""The check that what a method says of the features of a model is true."""

from psarena.cells.cell import Cell
from psarena.core.errors import InputError
from psarena.core.method import Estimator
from psarena.core.model import Model
from psarena.testing.comparisons import Comparisons, expect, noise_allowance
from psarena.testing.probe import SUMMARY, Probe, SimulatedProbe


def features(probe: Probe, simulation: SimulatedProbe) -> Comparisons:
    """Check that the features it names exist, and that its answer changes with each it handles if the true one does."""
    method = probe.method
    cell = probe.case.cell
    in_use = cell.model.features_in_use()
    if method.handles is None:
        caveat = method.caveat(*cell.kind, in_use)
        caveat_without_features = method.caveat(*cell.kind)
        if caveat != caveat_without_features:
            yield f"it {caveat}: list its features, as in handles=[…]"
        return

    parameters = {key for model in method.models for key in model.model_fields}  # type: ignore[attr-defined]
    unknown = sorted((method.handles | method.ignores) - parameters)
    yield expect(not unknown, f"it names {', '.join(unknown)}, which its model does not have")
    if isinstance(method, Estimator):
        return  # Its answers change with any parameter, by noise alone.
    # A feature that it handles may matter only through one that it ignores, as sizes do through a limit.
    if probe.gives_a_summary and method.ignores.isdisjoint(in_use):
        for feature in sorted(method.handles & in_use.keys()):
            yield _responds_to(feature, probe, simulation)


def _responds_to(feature: str, probe: Probe, simulation: SimulatedProbe) -> str | None:
    """Take a feature away, and say what is wrong if the simulation's answers change while the method's do not."""
    cell = probe.case.cell
    model_without = _without(feature, cell.model)
    if model_without is None:
        return None
    cell_without = Cell(model_without, cell.quantity)

    answered = [statistic for statistic, answer in probe.summary.items() if answer.status == "ok"]
    answers_without = probe.ask(SUMMARY, cell=cell_without)
    if any(answers_without[each].value != probe.summary[each].value for each in answered):
        return None

    referee = simulation()
    if referee is None:
        return None
    references_without = referee.ask(SUMMARY, cell=cell_without)
    for statistic in answered:
        reference = referee.summary[statistic]
        without = references_without[statistic]
        if abs(reference.value - without.value) > noise_allowance(reference, without):
            return (
                f"it says that it handles {feature}, but its {statistic.label} is the same without, where "
                f"{referee.method.name} gives {without.value:.4g} in place of {reference.value:.4g}; "
                "list it under ignores"
            )
    return None


def _without(parameter: str, model: Model) -> Model | None:
    """Return the model with one parameter at its default, or None if there is no such model."""
    others = {name: getattr(model, name) for name in model.model_fields_set - {parameter}}
    try:
        return type(model)(**others)
    except InputError:
        return None
