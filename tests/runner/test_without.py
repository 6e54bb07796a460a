"""A study can take all the methods but some."""

import pytest

import psarena


def methods(toy, **keys):
    study = psarena.Study(model="toy", simulation={"enabled": False}, **keys)
    return set(psarena.run(study, plugins=[toy])["approximation"].values)


def test_it_leaves_out_those_alone(toy):
    assert methods(toy) - methods(toy, without=["Bump", "lucky"]) == {"bump", "lucky"}


def test_an_unknown_name_is_refused(toy):
    with pytest.raises(psarena.InputError, match='did you mean "lucky"'):
        methods(toy, without="lukcy")
