"""Approximations and estimators: functions whose annotations say where they apply."""

import copy
import inspect
import re
import sys
import typing
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from psarena.core.errors import Declined
from psarena.core.model import Model, Quantity
from psarena.core.prediction import Prediction
from psarena.core.sampler import Replicas, Sampler


class Method:
    """A named function of a model and a quantity. Any further parameters, other than `rng`, are the user's to set."""

    _arguments: Mapping[str, Any] = {}
    _original: "Method | None" = None

    def __init__(self, name: str, function: Callable[..., Any], citation: str, module: str = "") -> None:
        """`module` is where it was named, which differs from the function's own if that is wrapped or imported."""
        if not isinstance(name, str) or not re.fullmatch(r"\S(.*\S)?", name):
            raise TypeError('a method needs a name, as in @approximation("my-method")')
        self.name, self.function, self.citation, self.module = name, function, citation, module
        self.modules = [each for each in dict.fromkeys([function.__module__, module]) if each]
        self.summary = " ".join((inspect.getdoc(function) or "").split("\n\n")[0].split())
        self._parameters = list(inspect.signature(function).parameters)
        hints = typing.get_type_hints(function)
        first_two = [hints.get(parameter) for parameter in [*self._parameters, "", ""][:2]]
        self.models = self._classes(first_two[0], Model, "first")
        self.quantities = self._classes(first_two[1], Quantity, "second")

    def _classes(self, hint: Any, base: type, position: str) -> tuple[type, ...]:
        classes = typing.get_args(hint) or (hint,)
        if not all(isinstance(candidate, type) and issubclass(candidate, base) for candidate in classes):
            example = "OpenQueue" if base is Model else "Sojourn"
            raise TypeError(
                f'"{self.name}": annotate its {position} parameter with a {base.__name__} class, such as {example}'
            )
        return classes

    @property
    def _base(self) -> "Method":
        """The method as its plugin offers it, with no parameter set."""
        return self._original or self

    def _settable(self) -> dict[str, inspect.Parameter]:
        others = list(inspect.signature(self.function).parameters.values())[2:]
        named = (each for each in others if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD))
        return {each.name: each for each in named if each.name != "rng"}

    def _with(self, arguments: Mapping[str, Any]) -> Self:
        """A copy with these parameters set, named as in `blend(theta=0.5)`."""
        order, variant = list(self._settable()), copy.copy(self)
        merged = {**self._arguments, **arguments}
        keys = sorted(merged, key=lambda key: order.index(key) if key in order else len(order))
        variant._original, variant._arguments = self._base, {key: merged[key] for key in keys}
        variant.name = f"{self._base.name}({', '.join(f'{key}={_spelled(merged[key])}' for key in keys)})"
        return variant

    def applies(self, model: type[Model], quantity: type[Quantity]) -> bool:
        return issubclass(model, self.models) and issubclass(quantity, self.quantities)

    def distance(self, model: type[Model], quantity: type[Quantity]) -> tuple[int, int]:
        """How many classes up from each is the one that it was written for. Of two estimators, the nearer referees."""
        steps = model.__mro__.index(_nearest(model, self.models))
        return steps, quantity.__mro__.index(_nearest(quantity, self.quantities))

    def caveat(self, model: type[Model], quantity: type[Quantity]) -> str:
        """What to say of it if it is inherited: if it was written for a model or quantity that these extend."""
        if model in self.models and quantity in self.quantities:
            return ""
        pairs = (model, _nearest(model, self.models)), (quantity, _nearest(quantity, self.quantities))
        # A base class that has no name stands for a family of models, and a method for it is meant for them all.
        inherited = [(own, base) for own, base in pairs if own is not base and hasattr(base, "name")]
        if not inherited:
            return ""
        ignored = [key for own, base in inherited for key in own.model_fields if key not in base.model_fields]
        own, base = inherited[0]
        return f'was written for "{base.name}", and ignores {", ".join(ignored) or f"what {own.name} changes"}'

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """The function itself. Given only parameters, as in `blend(theta=2)`, it gives the method with those set."""
        if keywords and not arguments and not keywords.keys() & self._parameters[:2]:
            return self._with(keywords)
        result = self.function(*arguments, **{**self._arguments, **keywords})
        if isinstance(result, Declined):
            raise result
        return result

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


def _spelled(value: Any) -> str:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, str):
        return value if value.isidentifier() and value.lower() not in ("true", "false", "nan", "inf") else repr(value)
    return str(value).lower() if isinstance(value, bool) else repr(value).removesuffix(".0")


def _nearest(kind: type, written_for: tuple[type, ...]) -> Any:
    return next(base for base in kind.__mro__ if base in written_for)


class Approximation(Method):
    """A method that is scored. Made by `@approximation`."""

    def __init__(
        self, name: str, function: Callable[..., Any], citation: str = "", exact: bool = False, module: str = ""
    ) -> None:
        super().__init__(name, function, citation, module)
        self.exact = exact

    def is_exact_for(self, model: type[Model], quantity: type[Quantity]) -> bool:
        """Its claim holds for the classes that it was written for, and not for those that extend them."""
        return self.exact and self.applies(model, quantity) and not self.caveat(model, quantity)

    def predict(self, model: Model, quantity: Quantity, rng: Callable[[], np.random.Generator]) -> Prediction:
        result = self(model, quantity, **({"rng": rng()} if "rng" in self._parameters else {}))
        if result is None:
            raise TypeError("it returned nothing; return a Prediction or a SciPy distribution, or raise Declined")
        return result if isinstance(result, Prediction) else Prediction(result)


class Estimator(Method):
    """A method that referees. Made by `@estimator`."""

    def __init__(
        self, name: str, function: Callable[..., Any], citation: str, module: str = "", far_tails: bool = False
    ) -> None:
        super().__init__(name, function, citation, module)
        self.far_tails = far_tails

    def prepare(self, model: Model, quantity: Quantity) -> Sampler | Replicas | Prediction:
        result = self(model, quantity)
        if not isinstance(result, Sampler | Replicas | Prediction):
            raise TypeError(f"expected a Sampler or a Prediction, not {type(result).__name__}")
        return result


def approximation(
    name: str, *, exact: bool = False, citation: str = ""
) -> Callable[[Callable[..., Any]], Approximation]:
    """Make an approximation of `function(model, quantity)`, annotated with the classes that it applies to.

    It returns a `Prediction` or a SciPy distribution, or raises `Declined`. If it has a parameter `rng`, that is a
    generator seeded for the cell. Other parameters are set where it is named, as in `blend(theta=2)`. The citation
    defaults to its plugin's.
    """
    module = _caller(name, "approximation")
    return lambda function: Approximation(name, function, citation, exact, module)


def estimator(name: str, *, citation: str = "", far_tails: bool = False) -> Callable[[Callable[..., Any]], Estimator]:
    """Make an estimator of `function(model, quantity)`, annotated with the classes that it applies to.

    It returns a `Sampler`, or a `Prediction` if nothing is random (as in a replay), or raises `Declined`.
    One for `far_tails` returns `Replicas`. It is never the default referee, and `reference = "best"` uses it for those.
    """
    module = _caller(name, "estimator")
    return lambda function: Estimator(name, function, citation, module, far_tails)


def _caller(name: object, decorator: str) -> str:
    if callable(name):
        raise TypeError(f'a method needs a name, as in @{decorator}("my-method")')
    return str(sys._getframe(2).f_globals.get("__name__", ""))
