"""Decides which approximations take part in a study."""

from psarena.cells.variants import base_name, check_applies, default_methods, unset, variants
from psarena.core.errors import InputError, as_known, unknown_name
from psarena.core.method import Approximation, Method
from psarena.core.model import Question
from psarena.registry.catalogue import Catalogue
from psarena.study.study import Study


def chosen_methods(study: Study, question: Question, catalogue: Catalogue) -> list[Approximation]:
    """Return the approximations that the study lists, or else all that apply, less those that it goes without."""
    left_out = [as_known(name, catalogue.approximations) for name in study.without or []]
    for name in left_out:
        if name not in catalogue.approximations:
            raise unknown_name("method", name, catalogue.approximations)
    return [method for method in _listed_methods(study, question, catalogue) if method.base.name not in left_out]


def _listed_methods(study: Study, question: Question, catalogue: Catalogue) -> list[Approximation]:
    if study.methods is None:
        return default_methods(question, catalogue)
    offered = catalogue.approximations
    chosen: dict[str, Approximation] = {}
    for entry in study.methods:
        if isinstance(entry, str) and base_name(entry, catalogue.methods()) in catalogue.estimators:
            raise InputError(f'method "{entry}" is an estimator: name it as the reference, not among the methods')
        for method in variants(entry, offered):
            check_applies("method", method, offered, question)
            first_of_this_name = chosen.setdefault(method.name, method)
            if first_of_this_name.base is not method.base:
                raise InputError(f'two different methods are named "{method.name}": rename one')
    return list(chosen.values())


def with_users_methods(study: Study, catalogue: Catalogue, from_file: bool) -> Study:
    """Return the study with the user's own approximations added to its list of methods.

    These are the functions that were given as plugins and, for a study file, the methods of the plugin files too. A
    list that already chooses among a plugin's methods gains only those variants of them that were given.
    """
    candidates = _users_methods(catalogue, from_file)
    if study.methods == [] or not candidates:
        return study

    question = catalogue.question(study.model, study.quantity)
    offered = catalogue.methods()
    listed_names = {base_name(entry, offered) for entry in study.methods or []}
    listed_plugins = {catalogue.owners[offered[name]] for name in listed_names if name in offered}

    joining = []
    for method in candidates:
        if not isinstance(method, Approximation) or not method.applies(*question.kind):
            continue
        if method.arguments or catalogue.owners[method] not in listed_plugins:
            joining.append(method)
    if not joining:
        return study
    if study.methods:
        return study.model_copy(update={"methods": [*study.methods, *joining]})

    # A study with no list takes all that apply anyway. It needs one only for variants, which replace their bases.
    if not any(method.arguments for method in joining):
        return study
    replaced = [method.base for method in joining]
    others = [each for each in default_methods(question, catalogue) if each not in replaced]
    return study.model_copy(update={"methods": [*others, *joining]})


def _users_methods(catalogue: Catalogue, with_plugin_files: bool) -> list[Method]:
    """Return the methods that were given as functions, and then those of plugin files that can run as they are."""
    if not with_plugin_files:
        return catalogue.given
    given_bases = [each.base for each in catalogue.given]
    from_files = [each for each in catalogue.named_methods() if each not in given_bases and not unset(each)]
    return [*catalogue.given, *from_files]
