import numpy as np
import pytest
from scipy import stats

import psarena
from psarena import Declined, Estimate, Prediction, Study, approximation
from psarena_plugins.queues import OpenQueue, Sojourn

QUICK = {"precision": 0.05, "seed": 3}


@approximation("fragile")
def fragile(queue: OpenQueue, sojourn: Sojourn):
    if queue.load > 0.6:
        raise ZeroDivisionError("too heavy")
    if queue.load < 0.4:
        return Declined("too light")
    return Prediction(mean=2.2, sd=np.nan)


@approximation("noisy")
def noisy(queue: OpenQueue, sojourn: Sojourn, rng):
    return Prediction(mean=Estimate(1 / (1 - queue.load) + rng.normal(0, 0.1), se=0.1))


def study(**keys):
    return Study(**{"model": "open", "statistics": ["mean", "sd", "p50"], "simulation": QUICK} | keys)


def test_a_method_that_raises_fails_its_own_cells_only():
    results = psarena.run(study(methods=[fragile, "heavy-traffic-slowdown"], grid={"load": [0.3, 0.5, 0.7]}))
    own = results.sel(approximation="fragile")
    assert own["status"].sel(statistic="mean").values.tolist() == ["declined", "ok", "failed"]
    assert own["reason"].sel(statistic="mean").values.tolist() == ["too light", "", "ZeroDivisionError: too heavy"]
    assert own["status"].sel(load=0.5).values.tolist() == ["ok", "failed", "declined"]
    assert (results["status"].sel(approximation="heavy-traffic-slowdown") == "ok").all()
    assert (results["value"].notnull() == (results["status"] == "ok")).all()


def test_errors_follow_from_value_and_reference():
    cell = psarena.ask("open", load=0.5, methods=[noisy], statistics=["mean"], **QUICK).squeeze()
    error = cell["value"] - cell["reference"]
    assert [cell["error"], cell["relative_error"]] == [error, error / cell["reference"]]
    assert cell["z"] == pytest.approx(float(error / np.hypot(0.1, cell["reference_se"])))


def test_numbers_depend_on_the_cell_and_the_seed_alone():
    def numbers(**keys):
        cell = psarena.run(study(**keys)).sel(load=0.5, approximation="noisy", statistic="mean")
        return cell["reference"].item(), cell["value"].item()

    alone = numbers(methods=[noisy], grid={"load": [0.5]})
    assert alone == numbers(methods=[fragile, noisy], grid={"load": [0.3, 0.5]}, fixed={"sizes": "exponential(mean=1)"})
    assert set(alone).isdisjoint(numbers(methods=[noisy], grid={"load": [0.5]}, simulation=QUICK | {"seed": 4}))


def test_ks_and_coverage_against_a_known_law():
    @approximation("shifted")
    def shifted(queue: OpenQueue, sojourn: Sojourn):
        return stats.expon(scale=2)

    # With next to no load, a job's sojourn time is its size.
    results = psarena.ask("open", load=1e-6, methods=[shifted], statistics=["mean"], precision=0.002).squeeze()
    noise = 0.5 / np.sqrt(float(results["samples"]))
    assert abs(results["ks"] - 0.25) < 4.5 * noise
    assert (abs(results["coverage"] - (1 - (1 - results["level"]) ** 2)) < 4.5 * noise).all()


def test_ks_sees_an_atom_that_a_method_smooths_away():
    methods = ["eps-md1", "heavy-traffic-slowdown"]
    results = psarena.ask("open", load=0.2, sizes="deterministic", methods=methods, statistics=["p50"], **QUICK)
    assert results["ks"].values == pytest.approx([0, 1 - np.exp(-0.8)], abs=4.5 * 0.5 / np.sqrt(2**18 / 2))
    assert (results["reference"].item(), results["reference_se"].item()) == (1, 0)
    assert results["z"].isnull().all()


def test_an_exact_method_can_referee():
    results = psarena.ask("open", load=0.5, size=2, reference="eps-mm1", methods=["eps-transform"])
    assert results.attrs["estimator"] == "eps-mm1"
    assert results["converged"].all()
    assert (abs(results["relative_error"]) < 1e-6).all()
    assert results["ks"] < 1e-3


def test_a_stand_in_may_name_an_estimator():
    @approximation("simulated-poisson")
    def simulated_poisson(queue: OpenQueue, sojourn: Sojourn):
        return psarena.solve("virtual-time", OpenQueue(load=queue.load), sojourn)

    cell = psarena.ask("open", load=0.5, methods=[simulated_poisson], statistics=["mean"], **QUICK).squeeze()
    assert abs(cell["value"] - 2) < 4.5 * cell["value_se"]
    assert cell["value"] != cell["reference"]


def test_without_simulation_there_is_no_reference():
    results = psarena.ask("open", load=0.5, methods=["eps-mm1"], statistics=["mean"], simulate=False)
    assert results["value"].item() == 2
    assert results["reference"].isnull().all()
    assert not results["converged"].any()


def test_an_interrupt_that_compiled_code_wraps_still_stops_the_run():
    @psarena.approximation("interrupted")
    def interrupted(queue: OpenQueue, sojourn: Sojourn):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        psarena.ask("open", load=0.5, methods=[interrupted], simulate=False)
