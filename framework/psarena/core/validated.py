"""Frozen records whose validation errors read like sentences."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from psarena.core.errors import ImpossibleModel, InputError, abridged, unknown_name

# pydantic's types of error for a value that is well formed, but describes no system.
_OUT_OF_RANGE = {
    "greater_than",
    "greater_than_equal",
    "less_than",
    "less_than_equal",
    "finite_number",
    "int_from_float",
}
# Plainer words than pydantic's, for some of its types of error.
_WHOLE_NUMBER = "it should be a whole number"
_BARE_NUMBER = "it should be a number with no unit or sign after it, as in 0.8"
_PLAINER = {
    "int_from_float": _WHOLE_NUMBER,
    "int_parsing": _WHOLE_NUMBER,
    "int_type": _WHOLE_NUMBER,
    "float_parsing": _BARE_NUMBER,
    "float_type": _BARE_NUMBER,
}


class Validated(BaseModel):
    """This pydantic model raises `InputError` for bad values, and `ImpossibleModel` for values out of range."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            errors = [self._explain(problem) for problem in error.errors()]
            # A typing mistake comes first: in a grid it stops the run, where an impossible value does not.
            mistakes = [each for each in errors if not isinstance(each, ImpossibleModel)]
            raise (mistakes or errors)[0] from None

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans_as_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool):
            annotation = cls.model_fields[str(info.field_name)].annotation
            if "bool" not in str(annotation):
                raise InputError("true and false are not values of this key")
        return value

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> InputError:
        """Turn one of pydantic's error records into an error that names the key, the value and what would do."""
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if problem["type"] == "extra_forbidden":
            return unknown_name("key", key, cls.model_fields)
        if problem["type"] == "missing":
            meaning = cls.model_fields[key].description if key in cls.model_fields else None
            advice = f": give {meaning}" if meaning else ""
            return InputError(f"{key} is missing{advice}")

        error_class, text = _class_and_text(problem)
        if not key:  # A validator of the whole record raised it.
            return error_class(text)
        value = problem["input"]
        shown = f'"{abridged(value)}"' if isinstance(value, str) else abridged(value)
        return error_class(f"{key} = {shown}: {text}")


def _class_and_text(problem: Mapping[str, Any]) -> tuple[type[InputError], str]:
    """Return the class of error that a refused value deserves, and the words for what is wrong with it."""
    raised_by_validator = problem.get("ctx", {}).get("error")
    if isinstance(raised_by_validator, InputError):
        return type(raised_by_validator), str(raised_by_validator)
    if isinstance(raised_by_validator, Exception):
        return ImpossibleModel, str(raised_by_validator)

    text = _PLAINER.get(problem["type"]) or problem["msg"].replace("Input should", "it should")
    if problem["type"] in _OUT_OF_RANGE:
        return ImpossibleModel, text
    return InputError, text
