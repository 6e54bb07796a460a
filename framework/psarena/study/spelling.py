"""The names in a study may be in any letter case."""

from collections.abc import Callable, Mapping
from typing import Any

from psarena.core.errors import InputError, as_known
from psarena.study.grid import flattened
from psarena.study.study import Study


def respelled(table: Mapping[str, Any], spell: Callable[[str], str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in table.items():
        if spell(key) in found:
            raise InputError(f"{spell(key)} is given twice, in different letter case: keep one")
        found[spell(key)] = value
    return found


def with_known_parameters(study: Study, known: list[str]) -> Study:
    def spell(key: str) -> str:
        parameter, dot, argument = key.partition(".")
        return f"{as_known(parameter, known)}{dot}{argument}"

    def table(value: Any) -> Any:
        return respelled(flattened(value), spell) if isinstance(value, Mapping) else value

    changes = {
        "fixed": respelled(study.fixed, spell),
        "grid": respelled(study.grid, spell),
        "cases": {name: table(settings) for name, settings in study.cases.items()},
        "sobol": {key: table(value) for key, value in study.sobol.items()},
    }
    return study.model_copy(update=changes)
