"""Frozen records whose validation errors read like sentences."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from psarena.core.errors import ImpossibleModel, InputError, abridged, unknown_name

_OUT_OF_RANGE = {
    "greater_than",
    "greater_than_equal",
    "less_than",
    "less_than_equal",
    "finite_number",
    "int_from_float",
}
_PLAINER = {
    **dict.fromkeys(["int_from_float", "int_parsing", "int_type"], "it should be a whole number"),
    **dict.fromkeys(["float_parsing", "float_type"], "it should be a number with no unit or sign after it, as in 0.8"),
}


class Validated(BaseModel):
    """A pydantic model that raises `InputError` for bad values and `ImpossibleModel` for values out of range."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            problems = [self._explain(problem) for problem in error.errors()]
            # A typing mistake comes first: in a grid it stops the run, where an impossible value does not.
            raise min(problems, key=lambda problem: isinstance(problem, ImpossibleModel)) from None

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans_as_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and "bool" not in str(cls.model_fields[str(info.field_name)].annotation):
            raise InputError("true and false are not values of this key")
        return value

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> InputError:
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if problem["type"] == "extra_forbidden":
            return unknown_name("key", key, cls.model_fields)
        if problem["type"] == "missing":
            meaning = cls.model_fields[key].description if key in cls.model_fields else None
            return InputError(f"{key} is missing" + (f": give {meaning}" if meaning else ""))
        cause = problem.get("ctx", {}).get("error")
        if isinstance(cause, Exception):
            kind, text = (type(cause) if isinstance(cause, InputError) else ImpossibleModel), str(cause)
        else:
            kind = ImpossibleModel if problem["type"] in _OUT_OF_RANGE else InputError
            text = _PLAINER.get(problem["type"]) or problem["msg"].replace("Input should", "it should")
        value = problem["input"]
        shown = f'"{abridged(value)}"' if isinstance(value, str) else abridged(value)
        return kind(f"{key} = {shown}: {text}" if key else text)
