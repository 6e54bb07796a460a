"""Brings the keys of a study, which may be written in any letter case, to their proper spelling."""

from collections.abc import Callable, Mapping
from typing import Any

from psarena.core.errors import InputError, as_known
from psarena.study.grid import flattened
from psarena.study.study import Study


def respelled(table: Mapping[str, Any], spell: Callable[[str], str]) -> dict[str, Any]:
    """Return the table with each key as `spell` writes it. Two keys that become one are an error."""
    result: dict[str, Any] = {}
    for key, value in table.items():
        proper = spell(key)
        if proper in result:
            raise InputError(f"{proper} is given twice, in different letter case: keep one")
        result[proper] = value
    return result


def with_known_parameters(study: Study, known: list[str]) -> Study:
    """Return the study with the names of its parameters spelled as they are in `known`."""

    def spell(key: str) -> str:
        # Of a key such as `sizes.scv`, only the first part is a parameter of the model.
        parameter, dot, argument = key.partition(".")
        return f"{as_known(parameter, known)}{dot}{argument}"

    def respelled_if_table(value: Any) -> Any:
        if isinstance(value, Mapping):
            return respelled(flattened(value), spell)
        return value

    changes = {
        "fixed": respelled(study.fixed, spell),
        "grid": respelled(study.grid, spell),
        "cases": {name: respelled_if_table(settings) for name, settings in study.cases.items()},
        "sobol": {key: respelled_if_table(value) for key, value in study.sobol.items()},
    }
    return study.model_copy(update=changes)
