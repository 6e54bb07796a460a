"""`inspect.signature` evaluates annotations, so no public one may name what is imported only for type checkers."""

import importlib
import inspect
import pkgutil

import psarena
import psarena.testing
import psarena_plugins


def public_callables():
    packages = [
        importlib.import_module(each.name)
        for each in pkgutil.iter_modules(psarena_plugins.__path__, "psarena_plugins.")
    ]
    for module in [psarena, psarena.testing, *packages]:
        for name in getattr(module, "__all__", []):
            member = getattr(module, name)
            if inspect.isfunction(member):
                yield member
            elif inspect.isclass(member) and not issubclass(member, BaseException):
                yield member
                methods = inspect.getmembers(member, lambda each: inspect.isfunction(each) or inspect.ismethod(each))
                yield from (
                    each for _, each in methods if (getattr(each, "__module__", None) or "").startswith("psarena")
                )


def test_every_public_signature_can_be_read():
    unreadable = []
    members = list(public_callables())
    for member in members:
        try:
            inspect.signature(member)
        except NameError as error:
            unreadable.append(f"{member.__module__}.{member.__qualname__}: {error}")
    assert len(members) > 100
    assert unreadable == []
