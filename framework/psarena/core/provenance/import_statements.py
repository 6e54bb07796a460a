"""Finds the modules that a piece of source imports, by parsing it and without running it."""

import ast
import functools
import importlib.util
from collections.abc import Iterator

UNKNOWN_MODULE = "?"
"""This stands for a module that is imported by a name that the code computes."""

# The calls that import a module by its name.
_IMPORT_FUNCTIONS = ("import_module", "__import__")
# The fields of a syntax node that hold statements.
_BLOCKS = ("body", "orelse", "finalbody", "handlers", "cases")


@functools.cache
def imported_names(source: bytes, package: str) -> tuple[str, ...]:
    """Return the names that the source imports, wherever in it they stand. Relative imports start from `package`.

    A name that is imported from a module may be a module too, so both are given.
    """
    try:
        tree = ast.parse(source)
        nodes = list(_statements(tree))
        if any(function.encode() in source for function in _IMPORT_FUNCTIONS):
            # A call outside a function has been made already, and the module's state shows what it imported.
            nodes += _nodes_inside_functions(tree)
        return tuple(name for node in nodes for name in _imported_by(node, package))
    except SyntaxError, ValueError, ImportError:
        return ()


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Yield every statement. `ast.walk` would spend most of its time in expressions, which hold no import statement."""
    for block in _BLOCKS:
        for child in getattr(node, block, ()):
            yield child
            yield from _statements(child)


def _nodes_inside_functions(tree: ast.AST) -> Iterator[ast.AST]:
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            yield from ast.walk(node)


def _imported_by(node: ast.AST, package: str) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        as_written = "." * node.level + (node.module or "")
        module = importlib.util.resolve_name(as_written, package)
        return [module, *(f"{module}.{alias.name}" for alias in node.names)]
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_IMPORT_FUNCTIONS):
        if node.args and isinstance(node.args[0], ast.Constant):
            return [importlib.util.resolve_name(str(node.args[0].value), package)]
        return [UNKNOWN_MODULE]
    return []
