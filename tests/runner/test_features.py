"""A parameter that a model gains later is never ignored in silence."""

import json
import subprocess
import sys

import pytest

import psarena
from psarena.testing import assert_conforms
from psarena_plugins.queues import Server, Sojourn

# It gives the real models one more parameter, so it needs a process of its own.
WITH_HEDGES = """
import json
from pydantic.fields import FieldInfo
import psarena
from psarena_plugins.queues import Farm, Server, Sojourn

for model in (Server, Farm):
    model.model_fields["hedges"] = FieldInfo(annotation=int, default=0)
    model.model_rebuild(force=True)

@psarena.approximation("older-plugin", exact=True)
def older_plugin(model: Server | Farm, sojourn: Sojourn):
    return psarena.Prediction(mean=1 / (1 - model.load))

def asked(model, **fixed):
    study = psarena.Study(
        model=model, reference="best", statistics=["mean"], fixed={"load": 0.5, **fixed}, curves=False
    )
    results = psarena.run(study, plugins=[older_plugin], jobs=0).squeeze("statistic")
    answers = results[["status", "reason", "exact"]].to_dataframe()
    return {"referee": results["reference_status"].item(), "answers": answers.to_dict("index")}

print(json.dumps([asked("server"), asked("server", hedges=2), asked("farm", servers=2, hedges=2)]))
"""


def test_no_method_claims_to_be_exact_for_a_parameter_that_it_does_not_know():
    ran = subprocess.run([sys.executable, "-c", WITH_HEDGES], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    unset, *with_hedges = json.loads(ran.stdout)
    assert unset["referee"] == "ok"
    for name in ("older-plugin", "product-form", "tagged-chain"):
        assert [unset["answers"][name][key] for key in ("status", "reason", "exact")] == ["ok", "", True]
    for found in with_hedges:
        assert found["referee"] == "declined"
        older = found["answers"].pop("older-plugin")
        assert (older["status"], older["exact"]) == ("ok", False)
        assert "handles hedges, and so ignores it" in older["reason"]
        assert len(found["answers"]) > 5
        assert {(each["status"], "no hedges" in each["reason"]) for each in found["answers"].values()} == {
            ("declined", True)
        }


def unlimited(server: Server, sojourn: Sojourn):
    return psarena.Prediction(mean=server.mean_size / (1 - server.load))


def test_a_method_declines_what_it_does_not_name():
    method = psarena.approximation("unlimited", handles=["sizes"], ignores=["limit"], exact=True)(unlimited)
    assert method(Server(load=0.5, sizes="deterministic", limit=2), Sojourn())
    with pytest.raises(psarena.Declined, match=r"^needs a constant speed and no room$"):
        method(Server(load=0.5, speed="cores(2)", room=9), Sojourn())
    asked = {"load": 0.5, "methods": [method], "statistics": ["mean"], "simulate": False}
    assert psarena.ask("server", **asked)["exact"].item()
    assert not psarena.ask("server", limit=2, **asked)["exact"].item()


@pytest.mark.parametrize(
    ("handles", "message"),
    [(["sizes", "limit"], "says that it handles limit"), (["sizes", "limit", "threads"], "names threads")],
)
def test_the_check_holds_a_method_to_its_word(handles, message):
    case = {"model": "server", "load": 0.8, "sizes": "deterministic", "limit": 1}
    with pytest.raises(AssertionError, match=message):
        assert_conforms(
            psarena.approximation("unlimited", handles=handles)(unlimited), checks=["features"], cases=[case]
        )
