import numpy as np
import pytest

import psarena
from psarena_plugins.queues import Farm, OpenQueue, Server


@pytest.mark.parametrize(
    ("keys", "rate"),
    [
        ({"speed": 3}, 1.5),
        ({"speed": "cores(4)", "sizes": "exponential(mean=2)"}, 1),
        ({"speed": "cores(4)", "limit": 8, "room": 2}, 1),
        ({"speed": "batching(base=0.8, per_job=0.2)"}, 2.5),
        ({"speed": "usl(contention=0.5, coherence=0.25)", "limit": 2}, 0.5),
        ({"speed": "table(values=[1, 4, 3])"}, 1.5),
        ({"sizes": "[exponential(mean=1), deterministic(mean=5)]", "shares": [3, 1]}, 0.25),
    ],
)
def test_the_load_is_measured_against_the_full_speed(keys, rate):
    assert Server(load=0.5, **keys).arrival_rate == pytest.approx(rate)
    assert Farm(arrival_rate=3 * rate, servers=3, **keys).load == pytest.approx(0.5)


def test_a_method_for_the_open_queue_is_not_asked_about_them():
    assert not issubclass(Server, OpenQueue | Farm)
    assert not issubclass(Farm, OpenQueue | Server)


def test_the_dispersion_of_two_phases_has_a_closed_form():
    low, high, leave_low, leave_high = 1 / 1.4, 3 / 1.4, 1 / 40, 1 / 10
    expected = 1 + 2 * leave_low * leave_high * (high - low) ** 2 / (leave_low + leave_high) ** 3
    assert Server(arrival_rate=1, speed=2, arrivals="mmpp(rates=[1,3], durations=[40,10])").dispersion == pytest.approx(
        expected
    )


def test_batches_are_gaps_of_zero():
    gaps = Server(load=0.5, arrivals="batches(mean=4)").arrivals.sample(np.random.default_rng(0), 100_000)
    assert abs((gaps == 0).mean() - 0.75) < 4.5 * np.sqrt(0.75 * 0.25 / gaps.size)
    assert abs(gaps.mean() - 1) < 4.5 * np.sqrt(7 / gaps.size)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"load": 1}, "load = 1: .* a room or patience"),
        ({"load": 0.5, "speed": "usl(contention=0.1, coherence=0.01)"}, "falls to 0 .* a limit or a room"),
        ({"arrival_rate": 0.5, "speed": "usl(contention=0.1, coherence=0.01)"}, "speed = usl.* falls to 0"),
        ({"load": 0.5, "speed": "table(values=[1, 0, 1])"}, "falls to 0"),
        ({"load": 0.5, "shares": [1, 2], "weights": [1, 2, 3]}, "shares has 2 and weights has 3"),
        ({"load": 0.5, "routing": "choices(3)"}, r"choices\(3\) and servers = 2"),
        ({"load": 0.5, "weights": [1, 2], "speed": "cores(2)"}, "unequal weights need"),
        ({"load": 0.5, "weights": [1, 0]}, "weights: each"),
        ({"load": 0.5, "tagged_class": 1}, "only class 0"),
        ({"load": 0.5, "servers": 10**7}, "servers = 10000000: .* 1000000"),
        ({"load": 0.5, "room": 10**7}, "room = 10000000"),
        ({"load": 0.5, "shares": [1] * 1001}, "the limit is 1,000"),
        ({"load": 0.5, "speed": "core(2)"}, 'did you mean "cores"'),
        ({"load": 0.5, "routing": "leastjobs"}, 'did you mean "least-jobs"'),
        ({"load": 0.5, "arrivals": "mmpp(rates=[1, 2], durations=[1])"}, "2 rates and 1 durations"),
        ({"load": 0.5, "cores": 4}, r"write speed=cores\(4\)"),
        ({"load": 0.5, "patience": -1}, "patience = -1"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(psarena.InputError, match=message):
        psarena.ask("farm", simulate=False, **{"servers": 2} | keys)


def test_classes_on_the_command_line(cli):
    arguments = "load=0.6", "sizes=[exponential(mean=0.5), exponential(mean=2)]", "shares=[3,1]", "weights=[5,1]"
    ran = cli("ask", "server", *arguments, "tagged_class=0", "--method", "weighted-means", "--no-simulate")
    assert "0.80801" in ran.stdout
