"""Relates a model's or a quantity's class to the classes that a method was written for."""

from typing import Any, NamedTuple


class Inheritance(NamedTuple):
    """A method that was written for `base` applies to `subclass` too, but knows nothing of what that adds."""

    subclass: Any
    base: Any

    def added_fields(self) -> list[str]:
        """Return the fields that only the subclass has."""
        return [key for key in self.subclass.model_fields if key not in self.base.model_fields]


def inheritance(asked: type, written_for: tuple[type, ...]) -> Inheritance | None:
    """Return how a method comes to apply to the class that is asked about, or None if it is meant for that class."""
    if asked in written_for:
        return None
    base = nearest_base(asked, written_for)
    return None if is_family(base) else Inheritance(asked, base)


def nearest_base(asked: type, written_for: tuple[type, ...]) -> Any:
    """Return the class that a method was written for, which is the one asked about or the nearest that it extends."""
    return next(base for base in asked.__mro__ if base in written_for)


def is_family(base: type) -> bool:
    """Say whether a class has no name. It then stands for a family of models, and a method for it is meant for all."""
    return not hasattr(base, "name")
