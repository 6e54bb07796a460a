"""Approximations and estimators: functions whose annotations say where they apply."""

import copy
import inspect
import re
import sys
import typing
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, Self

import numpy as np

from psarena.core.errors import Declined
from psarena.core.inheritance import inheritance, is_family, nearest_base
from psarena.core.model import Model, Quantity
from psarena.core.prediction import Prediction
from psarena.core.sampler import Context, Replicas, Sampler

# The kinds of parameter that can be set by name, which *args and **kwargs cannot.
_BY_KEYWORD = (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


class Method:
    """A method is a named function of a model and a quantity.

    Any further parameters of the function, other than `rng`, are the user's to set. A copy with some of them set, such
    as `blend(theta=2)`, is a *variant*.
    """

    arguments: Mapping[str, Any] = {}
    """The parameters that are set, if this is a variant."""
    handles: frozenset[str] | None = None
    """The features of a model that it takes into account. None if it does not say."""
    ignores: frozenset[str] = frozenset()
    """The features that it leaves out on purpose, as a rule of practice does."""

    _variant_of: Method | None = None

    def __init__(self, name: str, function: Callable[..., Any], citation: str, module: str = "") -> None:
        """`module` is where it was named, which differs from the function's own if that is wrapped or imported."""
        if not isinstance(name, str) or not re.fullmatch(r"\S(.*\S)?", name):
            raise TypeError('a method needs a name, as in @approximation("my-method")')
        self.name = name
        self.function = function
        self.citation = citation
        self.module = module
        self.modules = [each for each in dict.fromkeys([function.__module__, module]) if each]
        self.summary = _first_paragraph(inspect.getdoc(function) or "")
        self.parameter_names = list(inspect.signature(function).parameters)
        self.models = self._annotated_classes(0, Model, example="OpenQueue")
        self.quantities = self._annotated_classes(1, Quantity, example="Sojourn")
        hints = typing.get_type_hints(function)
        self._context_key = next((key for key in self.parameter_names if hints.get(key) is Context), None)

    def _annotated_classes(self, position: int, base: type, example: str) -> tuple[type, ...]:
        """Return the class that a parameter is annotated with, or all the classes of a union."""
        hints = typing.get_type_hints(self.function)
        hint: Any = None
        if position < len(self.parameter_names):
            hint = hints.get(self.parameter_names[position])
        classes = typing.get_args(hint) or (hint,)
        if not all(isinstance(each, type) and issubclass(each, base) for each in classes):
            ordinal = ("first", "second")[position]
            raise TypeError(
                f'"{self.name}": annotate its {ordinal} parameter with a {base.__name__} class, such as {example}'
            )
        return classes

    @property
    def base(self) -> Method:
        """Return the method as its plugin offers it, with no parameter set."""
        return self._variant_of or self

    def settable(self) -> dict[str, inspect.Parameter]:
        """Return the function's parameters that the user may set, by name."""
        after_the_quantity = list(inspect.signature(self.function).parameters.values())[2:]
        by_keyword = [each for each in after_the_quantity if each.kind in _BY_KEYWORD]
        return {each.name: each for each in by_keyword if each.name not in ("rng", self._context_key)}

    def with_arguments(self, arguments: Mapping[str, Any]) -> Self:
        """Return a variant with these parameters set, named as in `blend(theta=0.5)`."""
        given = {**self.arguments, **arguments}
        # They follow the signature, so that equal variants have equal names. Unknown ones come last.
        ordered = {key: given[key] for key in self.settable() if key in given} | given
        spelled = ", ".join(f"{key}={_spelled(value)}" for key, value in ordered.items())

        variant = copy.copy(self)
        variant._variant_of = self.base
        variant.arguments = ordered
        variant.name = f"{self.base.name}({spelled})"
        return variant

    def applies(self, model: type[Model], quantity: type[Quantity]) -> bool:
        """Say whether its annotations cover this model and this quantity."""
        return issubclass(model, self.models) and issubclass(quantity, self.quantities)

    def distance(self, model: type[Model], quantity: type[Quantity]) -> tuple[int, int]:
        """Count the classes from the model, and from the quantity, up to the one that the method was written for.

        Of two estimators, the nearer one referees.
        """
        model_steps = model.__mro__.index(nearest_base(model, self.models))
        quantity_steps = quantity.__mro__.index(nearest_base(quantity, self.quantities))
        return model_steps, quantity_steps

    def declaring(self, handles: Iterable[str] | None, ignores: Iterable[str]) -> Self:
        """Record the features that it handles and ignores. From then on it declines a model that uses any other."""
        if isinstance(handles, str) or isinstance(ignores, str):
            raise TypeError(f'"{self.name}": give handles and ignores as lists, as in handles=["limit"]')
        self.ignores = frozenset(ignores)
        if handles is not None or self.ignores:
            self.handles = frozenset(handles or ())
        return self

    def caveat(self, model: type[Model], quantity: type[Quantity], features: Collection[str] = ()) -> str:
        """Return a clause that says what the method ignores of a model with these features, or "" if nothing.

        It may have been written for a class that the model or the quantity extends, or before a feature existed.
        """
        of_model = inheritance(model, self.models)
        of_quantity = inheritance(quantity, self.quantities)
        inherited = [each for each in (of_model, of_quantity) if each]
        ignored = [key for each in inherited for key in each.added_fields()]
        if self.handles is None:
            original = model.original_parameters or ()
            ignored += [key for key in features if key not in original and key not in ignored]

        listing = ", ".join(ignored)
        if inherited:
            subclass, base = inherited[0]
            what = listing or f"what {subclass.name} changes"
            return f'was written for "{base.name}", and ignores {what}'
        if ignored:
            return f"does not say that it handles {listing}, and so ignores it"
        return ""

    def _decline_other_features(self, model: object) -> None:
        """Raise `Declined` if the model uses a feature that the method neither handles nor ignores."""
        if self.handles is None or not isinstance(model, self.models) or not isinstance(model, Model):
            return
        features = model.features_in_use()
        others = [key for key in features if key not in self.handles and key not in self.ignores]
        written_for = nearest_base(type(model), self.models)
        if not is_family(written_for):
            # What a user's own subclass adds gets a caveat instead.
            others = [key for key in others if key in written_for.model_fields]
        if others:
            raise Declined(f"needs {_listed([features[key] for key in others])}")

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Call the function. Given only parameters, as in `blend(theta=2)`, return the variant with those set."""
        model_key, quantity_key = self.parameter_names[:2]
        asks_a_question = bool(arguments) or model_key in keywords or quantity_key in keywords
        if keywords and not asks_a_question:
            return self.with_arguments(keywords)

        model = arguments[0] if arguments else keywords.get(model_key)
        self._decline_other_features(model)
        result = self.function(*arguments, **{**self.arguments, **keywords})
        if isinstance(result, Declined):  # Its author wrote `return` for `raise`.
            raise result
        return result

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


def _first_paragraph(text: str) -> str:
    paragraph = text.partition("\n\n")[0]
    return " ".join(paragraph.split())


def _listed(phrases: list[str]) -> str:
    """Join phrases as in "a, b and c"."""
    *first, last = phrases
    return f"{', '.join(first)} and {last}" if first else last


def _spelled(value: Any) -> str:
    """Write a parameter's value as a study file would, so that a variant's name can be read back."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, str):
        is_bare_word = value.isidentifier() and value.lower() not in ("true", "false", "nan", "inf")
        return value if is_bare_word else repr(value)
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0")


class Approximation(Method):
    """An approximation is a method that gets scored. `@approximation` makes one."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        citation: str = "",
        exact: bool = False,
        module: str = "",
        fitted: bool = False,
    ) -> None:
        super().__init__(name, function, citation, module)
        self.exact = exact
        self.fitted = fitted

    def is_exact_for(self, model: type[Model], quantity: type[Quantity], features: Collection[str] = ()) -> bool:
        """Say whether it is exact here. Its claim holds for the classes and the features that it was written for."""
        if not self.exact or not self.applies(model, quantity):
            return False
        return self.ignores.isdisjoint(features) and not self.caveat(model, quantity, features)

    def predict(self, model: Model, quantity: Quantity, rng: Callable[[], np.random.Generator]) -> Prediction:
        """Return its prediction. `rng` makes a generator, and is called only if the function takes one."""
        keywords = {"rng": rng()} if "rng" in self.parameter_names else {}
        result = self(model, quantity, **keywords)
        if result is None:
            raise TypeError("it returned nothing; return a Prediction or a SciPy distribution, or raise Declined")
        return result if isinstance(result, Prediction) else Prediction(result)


class Estimator(Method):
    """An estimator is a simulator or a replay, which can referee. `@estimator` makes one."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        citation: str,
        module: str = "",
        far_tails: bool = False,
        shares: Iterable[str] = (),
    ) -> None:
        super().__init__(name, function, citation, module)
        self.far_tails = far_tails
        self.shares = tuple(shares)

    def prepare(
        self, model: Model, quantity: Quantity, context: Context = Context()
    ) -> Sampler | Replicas | Prediction:
        """Return the source of its observations, from which nothing is drawn yet, or else its prediction."""
        keywords = {self._context_key: context} if self._context_key else {}
        result = self(model, quantity, **keywords)
        if not isinstance(result, Sampler | Replicas | Prediction):
            raise TypeError(f"expected a Sampler or a Prediction, not {type(result).__name__}")
        return result


def approximation(
    name: str,
    *,
    exact: bool = False,
    fitted: bool = False,
    citation: str = "",
    handles: Iterable[str] | None = None,
    ignores: Iterable[str] = (),
) -> Callable[[Callable[..., Any]], Approximation]:
    """Make an approximation of `function(model, quantity)`, annotated with the classes that it applies to.

    It returns a `Prediction` or a SciPy distribution, or raises `Declined`. If it has a parameter `rng`, that is a
    generator seeded for the cell. Other parameters are set where it is named, as in `blend(theta=2)`. The citation
    defaults to its plugin's.

    `handles` names the model's features that it takes into account, and `ignores` those that it leaves out on purpose.
    With either, it declines a model that uses any other.

    `fitted` says that it has learned from the arena's training systems. It is then marked wherever it is ranked.
    """
    _refuse_bare_decorator(name, "approximation")
    module = _decorating_module()
    return lambda function: Approximation(name, function, citation, exact, module, fitted).declaring(handles, ignores)


def estimator(
    name: str,
    *,
    citation: str = "",
    far_tails: bool = False,
    handles: Iterable[str] | None = None,
    shares: Iterable[str] = (),
) -> Callable[[Callable[..., Any]], Estimator]:
    """Make an estimator of `function(model, quantity)`, annotated with the classes that it applies to.

    It returns a `Sampler`, or a `Prediction` if nothing is random (as in a replay), or raises `Declined`.
    One for `far_tails` returns `Replicas`. It is never the default referee, and `reference = "best"` uses it for those.
    With `handles`, it declines a model that uses any other feature.

    `shares` names conditions, such as a time. Cells that differ in those alone are *siblings*, and one run serves them
    all. The function then needs a parameter of type `Context`, which lists them.
    """
    _refuse_bare_decorator(name, "estimator")
    module = _decorating_module()
    return lambda function: Estimator(name, function, citation, module, far_tails, shares).declaring(handles, ())


def _refuse_bare_decorator(name: object, decorator: str) -> None:
    """Catch `@approximation` with no parentheses, which passes the function in place of a name."""
    if callable(name):
        raise TypeError(f'a method needs a name, as in @{decorator}("my-method")')


def _decorating_module() -> str:
    """Return the name of the module that uses the decorator, which is two calls up from here."""
    return str(sys._getframe(2).f_globals.get("__name__", ""))
