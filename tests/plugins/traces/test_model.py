import numpy as np
import pandas as pd
import pytest

import psarena
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.traces import LogWarning, Trace, per_job
from psarena_plugins.traces.example_logs import SYNTHETIC
from psarena_plugins.traces.model import scenario_of
from psarena_plugins.traces.replaying import stretch_factors

CLEAN = "time,size\n0,2\n1,1.5\n4.25,1\n"


def test_an_unknown_column_suggests_the_nearest(read):
    with pytest.raises(psarena.InputError, match='did you mean "size"'):
        read(CLEAN, size_column="sise")


def test_an_edited_file_is_read_again(read):
    assert read(CLEAN).service_times.size == 3
    assert read(CLEAN + "9,1\n").service_times.size == 4


def test_load_sets_the_capacity(read):
    assert Trace(file=read(CLEAN).file, load=0.5).capacity == pytest.approx(4.5 / (0.5 * 4.25))


def test_an_overloaded_short_log_is_replayed_and_the_fits_decline(read):
    results = psarena.ask("trace", file=read(CLEAN).file, capacity=0.5, statistics=["mean"])
    assert results["reference_status"].item() == "ok"
    assert (results["status"] == "declined").all()


def test_a_study_finds_its_file_beside_itself(read, tmp_path):
    read(CLEAN)
    (tmp_path / "study.toml").write_text('model = "trace"\nmethods = []\n[fixed]\nfile = "log"\ncapacity = 100')
    assert psarena.run(tmp_path / "study.toml")["reference"].sel(statistic="mean") == pytest.approx(0.015)


def test_each_job_in_the_order_of_the_file(read):
    # The first runs alone for 1 s and shares for 2; the second then needs 0.5 s more.
    jobs = per_job(read("time,size\n1,1.5\n\n4.25,0\n0,2\n").file, capacity=1)
    assert jobs.to_numpy().tolist() == [[2, 1, 1.5, 2.5], [4, 4.25, 0, 0], [5, 0, 2, 3]]


def test_the_order_of_equal_stamps_makes_no_difference():
    first, second = (Trace(file=([0, 1, 1, 2], sizes), load=0.5) for sizes in ([1, 2, 3, 4], [1, 3, 2, 4]))
    assert first.identity() == second.identity()


def test_the_callers_arrays_are_left_alone():
    times, sizes = np.array([0.0, 1, 1]), np.array([1.0, 3, 2])
    Trace(file=(times, sizes), load=0.5)
    assert sizes.tolist() == [1, 3, 2]


def test_jitter_undoes_a_coarse_clock(traffic):
    times, sizes = traffic(50_000)

    def mean(times, **keys):
        return per_job((times, sizes), load=0.5, **keys)["sojourn"].mean()

    with pytest.warns(LogWarning, match="ticks every 10 s.*jitter"):
        assert mean(times // 10 * 10) > 2 * mean(times)
    jittered = [mean(times // 10 * 10, jitter=True, jitter_seed=seed) for seed in (0, 0, 1)]
    assert jittered[0] == jittered[1] != jittered[2]
    # Poisson arrivals are uniform within a tick, so this is another path with the same counts; its se is below 1%.
    assert jittered[0] == pytest.approx(mean(times), rel=4 * 0.01)


def test_a_stray_stamp_is_pointed_out(traffic):
    times, sizes = traffic(100)
    with pytest.warns(LogWarning, match="rows 99 and 100"):
        Trace(file=(np.append(times, 1e6), np.append(sizes, 1)), load=0.5)


def test_with_a_holdout_the_fits_see_only_the_first_part_and_the_replay_only_the_rest(traffic):
    times, sizes = traffic(1000)
    keys = {"capacity": 2, "statistics": ["mean"], "methods": ["fitted-mg1", "fitted-fluid"]}
    held = psarena.ask("trace", file=(times, sizes), holdout=0.5, **keys)
    first = psarena.ask("trace", file=(times[:500], sizes[:500]), **keys)
    assert held["value"].values == pytest.approx(first["value"].values, rel=1e-9)
    assert held["reference"].item() == pytest.approx(sojourn_times(times[500:], sizes[500:] / 2).mean())


@pytest.mark.parametrize("burst", [1, 3])
@pytest.mark.slow
def test_another_stretch_falls_in_the_range_given(traffic, burst):
    statistics, inside = [psarena.Statistic.parse(name) for name in ("mean", "p99")], []
    for seed in range(20):
        files = [traffic(20_000, burst, 11 * seed + each) for each in range(4)]
        scenarios = [scenario_of(Trace(file=file, capacity=2.5 + burst // 2)) for file in files]
        logs = [scenario.whole for scenario in scenarios]
        served = [sojourn_times(log.arrivals, log.sizes / (2.5 + burst // 2)) for log in logs]
        own, *others = (np.array([each.mean(), np.quantile(each, 0.99)]) for each in served)
        factors = stretch_factors(scenarios[0], statistics, seed)
        inside.append(np.abs(np.log(others / own)) / np.log(factors) * 2.262)
    # Student's t with 9 degrees of freedom has a mean size of 0.87; the mean of 20 has a standard error of 0.16.
    assert np.mean(inside) == pytest.approx(0.87, abs=3 * 0.16)


def test_only_times_and_sizes_reach_the_results(traffic, tmp_path):
    frame = pd.DataFrame(dict(zip(["time", "size"], traffic(100), strict=True))).assign(password="swordfish")
    results = psarena.ask("trace", file=frame, load=0.5, methods=["fitted-mm1"])
    psarena.save(results, tmp_path / "results.nc")
    psarena.write_report(results, tmp_path / "report.html")
    assert not any(b"swordfish" in file.read_bytes() for file in tmp_path.iterdir())
    assert "DataFrame of length 100" in results.attrs["study"]


def test_the_shipped_log_says_that_it_is_synthetic():
    assert SYNTHETIC.read_text().startswith("# Synthetic")
    assert Trace(file=SYNTHETIC, load=0.5).arrivals[-1] == pytest.approx(1800, rel=0.01)


def test_a_coarse_clock_shows_through_durations_and_a_finer_stamp(traffic):
    times, sizes = traffic(2000)
    frame = pd.DataFrame({"time": np.append(times[1:] // 5 * 5, 10.001), "size": sizes, "latency_ms": sizes})
    for keys in ({}, {"stamps": "end"}):
        with pytest.warns(LogWarning, match="ticks every 5 s"):
            Trace(file=frame, load=0.5, **keys)
        gaps = np.diff(Trace(file=frame, load=0.5, jitter=True, **keys).arrivals)
        # Exponential again: the share below the median has a standard error of 0.011.
        assert np.mean(gaps < np.log(2)) == pytest.approx(0.5, abs=4 * 0.011)
