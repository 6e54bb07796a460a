"""What `ask` shows while it simulates, and after Ctrl-C."""

import json

import pytest

from psarena import Estimate
from psarena.cli import waiting
from psarena.estimation.goal import Interim


def test_ctrl_c_prints_the_estimate_so_far_as_rough(cli, monkeypatch):
    show = waiting.Waiting._show

    def interrupt(self, interim):
        show(self, interim)
        if interim.estimates:
            raise KeyboardInterrupt

    monkeypatch.setattr(waiting.Waiting, "_show", interrupt)
    result = cli("ask", "server", "load=0.5", "--stat", "mean", "--precision", "0.0001", "--format", "json")
    assert result.exit_code == 130
    reference, *methods = json.loads(result.stdout)
    assert reference["reason"].startswith("rough")
    assert not reference["converged"]
    assert abs(reference["value"] - 2) < 4 * reference["se"]
    assert any(each["value"] == pytest.approx(2) for each in methods)


def test_a_terminal_gets_the_formulas_and_then_the_narrowing_estimate(cli, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(waiting, "_REDRAW_SECONDS", 0)
    passing = cli("ask", "server", "load=0.8", "--stat", "p99", "--method", "erlang-c").stderr
    assert passing.index("erlang-c") < passing.index("Simulating") < passing.index("±")


def test_a_long_wait_is_announced_once_with_a_quick_precision(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(waiting.time, "monotonic", lambda: clock[0])
    monitor = waiting.Waiting(lambda line: None, precision=0.001).monitor
    monitor.advance(1e-6)
    clock[0] = 2.5
    monitor.show(Interim(estimates={"mean": Estimate(1.0, 0.01)}))
    assert not capsys.readouterr().err
    for clock[0] in (4.0, 5.0):
        monitor.advance(clock[0] / 1200)
    assert capsys.readouterr().err == (
        "The simulation will take about 20 minutes. With --precision 0.01 it would take about 10 s. "
        "Ctrl-C gives the estimate so far.\n"
    )
