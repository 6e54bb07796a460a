"""The checks of `psarena check`, for a plugin's own tests. docs/reference/checks.md lists them."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from psarena.core.method import Method
from psarena.registry.loading import Plugins, load_catalogue
from psarena.testing.suite import CHECKS, Suite

__all__ = ["assert_conforms", "parametrize_with_checks"]


def assert_conforms(
    method: str | Method,
    *,
    checks: Sequence[str] = tuple(CHECKS),
    cases: Iterable[Mapping[str, Any]] = (),
    plugins: Plugins = (),
) -> None:
    """Raise `AssertionError`, saying what is wrong and where, unless the method passes the checks.

    method: an approximation or an estimator, or its name.
    cases: questions to try beside the model's own, each as the arguments of `psarena.ask`, with `model`.
    plugins: as for `psarena.run`.
    """
    __tracebackhide__ = True  # pytest then shows the failure at the line that called this.
    suite = Suite(load_catalogue(plugins), cases)
    results = suite.run(suite.method(method), checks)
    failures = [each for each in results if each.outcome == "failed"]
    if failures:
        lines = [f"{each.method} fails the check {each.check}: {each.detail}" for each in failures]
        raise AssertionError("\n".join(lines))


def parametrize_with_checks(*methods: str | Method, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a pytest test of each method and check. `options` are those of `assert_conforms`.

    @parametrize_with_checks(my_method)
    def test_conforms(check):
        check()
    """
    import pytest  # Only those who test with it need have it installed.

    tests = {}
    for method in methods:
        method_name = getattr(method, "name", method)
        for check in CHECKS:
            tests[f"{method_name}-{check}"] = functools.partial(assert_conforms, method, checks=[check], **options)
    return pytest.mark.parametrize("check", tests.values(), ids=list(tests))
