"""What a question is about: a system, and a random variable of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from psarena.core.validated import Validated


class _Named(Validated):
    name: ClassVar[str]

    def identity(self) -> str:
        """Canonical text that is equal for equal content. Seeds are drawn from it."""
        # Iterating also gives each cached property that happens to have been computed.
        known = type(self).model_fields.keys() | (self.model_extra or {})
        fields = sorted((key, value) for key, value in self if key in known and value is not None)
        return f"{self.name}({', '.join(f'{key}={value!r}' for key, value in fields)})"


class Model(_Named):
    """A system's parameters, as pydantic fields. Subclasses set `name`.

    A validator that raises `ValueError` marks the model as impossible. In a study file, a field of type `Path` is
    relative to that file.
    """

    _hints: ClassVar[Mapping[str, str]] = {}
    """What to say if one of these keys, which are not parameters, is given."""

    @classmethod
    def sample_cases(cls, quantity: type["Quantity"], unit: float = 1.0) -> Iterable[dict[str, Any]]:
        """A few small, varied questions for `psarena check`, each as its parameters and conditions.

        Every time in them is multiplied by `unit`, and every rate divided by it. If that changes nothing, the check of
        the unit is skipped.
        """
        return ()

    def atoms(self, quantity: "Quantity") -> Sequence[float]:
        """Values that the quantity may take with positive probability, the likeliest first."""
        return ()


class Quantity(_Named):
    """The random variable asked about. Its fields are its conditions. Subclasses set `name`."""

    discrete: ClassVar[bool] = False
    """Whether it takes whole numbers only. Otherwise it is taken to be a time."""

    @classmethod
    def on(cls, model: type[Model], *conditions: str, required: Sequence[str] = ()) -> "Question":
        """This quantity as one that `model` has, with the conditions that it may have there, and those that it must."""
        return Question(model, cls, tuple(dict.fromkeys([*required, *conditions])), tuple(required))


@dataclass(frozen=True)
class Question:
    """A quantity that a model has, and the conditions it accepts on that model."""

    model: type[Model]
    quantity: type[Quantity]
    conditions: tuple[str, ...]
    required: tuple[str, ...] = ()

    @property
    def kind(self) -> tuple[type[Model], type[Quantity]]:
        return self.model, self.quantity
