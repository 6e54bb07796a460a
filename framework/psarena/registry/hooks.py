"""Defines the hooks through which every plugin, built in or not, offers what it has.

A plugin is a module that implements any of them with `@psarena.hookimpl`. Without the hook for
approximations, estimators or extensions, it offers those that stand at its top level.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pluggy

from psarena.core.exhibits import Paper
from psarena.core.extension import Extension
from psarena.core.method import Approximation, Estimator
from psarena.core.model import Model, Question
from psarena.core.track import Track

if TYPE_CHECKING:
    import click

hookspec = pluggy.HookspecMarker("psarena")
hookimpl = pluggy.HookimplMarker("psarena")


@hookspec
def psarena_models() -> Iterable[type[Model]]:
    """Return the plugin's subclasses of `Model`."""
    return ()


@hookspec
def psarena_quantities() -> Iterable[Question]:
    """Return quantities, each as `Quantity.on(Model, *conditions)`. The first offered for a model is its default."""
    return ()


@hookspec
def psarena_approximations() -> Iterable[Approximation]:
    """Return functions decorated with `@approximation`."""
    return ()


@hookspec
def psarena_estimators() -> Iterable[Estimator]:
    """Return functions decorated with `@estimator`. The most specific that applies is a study's default referee."""
    return ()


@hookspec
def psarena_studies() -> Iterable[Path]:
    """Return the paths of study files. Each runs under its file's name, less `.toml`."""
    return ()


@hookspec
def psarena_tracks() -> Iterable[Track]:
    """Return tracks for the arena."""
    return ()


@hookspec
def psarena_papers() -> Iterable[Paper]:
    """Return papers for `psarena reproduce`."""
    return ()


@hookspec
def psarena_extensions() -> Iterable[Extension]:
    """Return additions to another plugin, such as a `LogFormat`."""
    return ()


@hookspec
def psarena_commands() -> Iterable[click.Command]:
    """Return Click commands to add to `psarena`."""
    return ()
