"""The base classes of what a question is about: a system (`Model`), and a random variable of it (`Quantity`)."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from psarena.core.validated import Validated


class _Named(Validated):
    """What models and quantities share: a name, and fields that identify them."""

    name: ClassVar[str]

    def identity(self) -> str:
        """Return canonical text that is equal for equal content. Seeds are drawn from it."""
        # Iterating also gives each cached property that happens to have been computed, so those are filtered out.
        field_names = type(self).model_fields.keys() | (self.model_extra or {})
        values = {key: value for key, value in self if key in field_names and self._counts(key, value)}
        arguments = ", ".join(f"{key}={values[key]!r}" for key in sorted(values))
        return f"{self.name}({arguments})"

    def _counts(self, key: str, value: Any) -> bool:
        return value is not None


class Model(_Named):
    """A model describes a system by its parameters, which are pydantic fields. Subclasses set `name`.

    A validator that raises `ValueError` marks the model as impossible. In a study file, a field of type `Path` is
    relative to that file.
    """

    key_hints: ClassVar[Mapping[str, str]] = {}
    """What to say if one of these keys, which are not parameters, is given."""

    whole_keys: ClassVar[frozenset[str]] = frozenset()
    """The keys that `find` gives in whole numbers although they take fractions, as "speed.c" does."""

    original_parameters: ClassVar[frozenset[str] | None] = None
    """The parameters that the model was first released with, which every method for it is taken to know.

    Any other parameter is a feature, and so is never ignored in silence. None stands for all the parameters.
    """

    def features_in_use(self) -> dict[str, str]:
        """Return the parameters that a method must handle to answer for this system.

        These are the parameters beyond the original ones that differ from their defaults. Each maps to the words that
        follow "needs" when a method declines it. A subclass may add original ones where they make a difference, as in
        `{"room": "no room"}`.
        """
        defaults = self._later_defaults()
        in_use = [key for key in sorted(defaults) if getattr(self, key) != defaults[key]]
        return {key: f"{key} = {defaults[key]}" if defaults[key] else f"no {key}" for key in in_use}

    @classmethod
    @functools.cache
    def _later_defaults(cls) -> dict[str, Any]:
        """Return the default of each parameter that is not an original one."""
        if cls.original_parameters is None:
            return {}
        later = {key: field for key, field in cls.model_fields.items() if key not in cls.original_parameters}
        return {key: field.get_default(call_default_factory=True) for key, field in later.items()}

    def _counts(self, key: str, value: Any) -> bool:
        """A later parameter at its default is left out of the identity, so that adding one changes no seed."""
        defaults = self._later_defaults()
        return value is not None and not (key in defaults and value == defaults[key])

    def check_question(self, quantity: Quantity) -> None:
        """Raise `ImpossibleModel` if this quantity, with its conditions, cannot be asked of this system."""

    def remarks(self, quantity: Quantity) -> list[str]:
        """Return sentences that are shown with any results, where a reader could take the model to mean another."""
        return []

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> Iterable[dict[str, Any]]:
        """Return a few small, varied questions for `psarena check`, each as its parameters and conditions.

        Every time in them is multiplied by `unit`, and every rate divided by it. If that changes nothing, the check of
        the unit is skipped.
        """
        return ()

    def atoms(self, quantity: Quantity) -> Sequence[float]:
        """Return the values that the quantity may take with positive probability, the likeliest first."""
        return ()


class Quantity(_Named):
    """A quantity is the random variable that is asked about. Its fields are its conditions. Subclasses set `name`."""

    discrete: ClassVar[bool] = False
    """Whether it takes whole numbers only. Otherwise it is taken to be a time."""

    @classmethod
    def on(cls, model: type[Model], *conditions: str, required: Sequence[str] = ()) -> Question:
        """Declare that `model` has this quantity, which may be given the `conditions` and must have the `required`."""
        accepted = tuple(dict.fromkeys([*required, *conditions]))
        return Question(model, cls, accepted, tuple(required))


@dataclass(frozen=True)
class Question:
    """A question pairs a model with one of its quantities, and lists the conditions that it accepts there."""

    model: type[Model]
    quantity: type[Quantity]
    conditions: tuple[str, ...]
    required: tuple[str, ...] = ()

    @property
    def kind(self) -> tuple[type[Model], type[Quantity]]:
        """Return the classes of the model and the quantity, which decide whether a method applies."""
        return self.model, self.quantity
