"""Blackboxes that raise, return nothing, hang or crash."""

import ctypes
import math
import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import pof_model as pof
from simulators import (
    BEST_VALUE,
    bowl,
    children,
    is_gone,
    model_around,
    solve_around,
    wait_until,
)


def diverge():
    raise RuntimeError("the flash diverged")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (diverge, "raised RuntimeError: the flash diverged (test_failures.py, line"),
        (lambda: math.nan, "NaN"),
        (lambda: -math.inf, "infinity"),
        (lambda: None, "None"),
        (lambda: np.ma.masked, "None"),
        (lambda: np.ma.array([-999.0], mask=True), "None"),
        (lambda: sys.exit(3), "sys.exit(3)"),
    ],
)
def test_a_failure_at_the_start_is_survived_and_reported(fault, cause):
    result = solve_around(lambda x: fault() if x < 0.5 else bowl(x))
    failed = [entry for entry in result.history if entry.status == "failed"]
    assert result.objective == pytest.approx(BEST_VALUE, abs=1e-6)
    assert result.history[0] is failed[0]
    assert f"failed in {len(failed)} of {result.evaluations}" in result.message
    assert cause in result.message


def test_the_optimum_may_lie_on_the_edge_of_a_failing_region():
    result = solve_around(lambda x: diverge() if x > 1.5 else bowl(x), tolerance=1e-8)
    assert result.x[0] <= 1.5
    assert result.objective == pytest.approx(2.5**2 / 2 + 0.25, abs=1e-5)


def test_a_run_stops_early_if_every_call_fails():
    result = solve_around(lambda x: diverge())
    assert result.status == "infeasible"
    assert result.evaluations <= 60
    assert "the flash diverged" in result.message


def test_a_crash_costs_one_evaluation(tmp_path):
    def simulate(x):
        with (tmp_path / "calls").open("a") as file:
            number = file.tell()
            file.write(".")
        if number == 0:
            ctypes.string_at(0)
        return os._exit(7) if number == 2 else (x - 1) ** 2

    before = children()
    result = solve_around(simulate, workers=1)
    failed = [entry for entry in result.history if entry.status == "failed"]
    assert result.objective == pytest.approx(BEST_VALUE, abs=1e-6)
    assert [entry.number for entry in failed] == [1, 3]
    assert "SIGSEGV" in failed[0].cause
    assert "exit code 7" in failed[1].cause
    assert children() <= before


def test_a_crash_spares_the_calls_beside_it(tmp_path):
    def crash(x):
        while not (tmp_path / "began").exists():
            time.sleep(0.01)
        (tmp_path / "crashing").touch()
        os.abort()

    def bystander(x):
        with (tmp_path / "began").open("a") as file:
            file.write("once")
        while not (tmp_path / "crashing").exists():
            time.sleep(0.01)
        time.sleep(0.3)
        (tmp_path / "ended").touch()
        return x

    model = model_around(lambda x: pof.blackbox(crash)(x) + pof.blackbox(bystander)(x))
    assert "SIGABRT" in pof.solve(model, workers=2, max_evaluations=1).message
    assert (tmp_path / "began").read_text() == "once"
    assert (tmp_path / "ended").exists()


def test_a_crash_is_noticed_while_a_child_of_the_call_lives_on(tmp_path):
    def simulate(x):
        if x == 0:
            os.system(f"sleep 600 & echo $! > {tmp_path}/pid")
            os.abort()
        return bowl(x)

    assert "SIGABRT" in solve_around(simulate, workers=1, max_evaluations=3).message
    pid = int((tmp_path / "pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or is_gone(psutil.Process(pid)))


def test_a_timeout_ends_a_call_that_hangs_in_compiled_code_and_what_it_started(tmp_path):
    def simulate(x):
        if x == 0:
            child = subprocess.Popen(["sleep", "600"], start_new_session=True)
            (tmp_path / "pid").write_text(str(child.pid))
            ctypes.PyDLL(None).sleep(600)  # Holds the interpreter's lock.
        return bowl(x)

    before = children()
    result = solve_around(simulate, timeout=1.5)
    assert result.objective == pytest.approx(BEST_VALUE, abs=1e-6)
    assert "timed out after 1.5 s" in result.history[0].cause
    pid = int((tmp_path / "pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or is_gone(psutil.Process(pid)))
    assert children() <= before


def test_the_time_that_a_worker_takes_to_load_is_not_charged_to_the_call():
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (1.5,)

    ballast = SlowToLoad()
    result = solve_around(lambda x: bowl(x) + (ballast or 0), timeout=1, max_evaluations=2)
    assert [entry.status for entry in result.history] == ["feasible"] * 2


@pytest.mark.parametrize("workers", [None, 1])
def test_a_wrong_number_of_values_is_the_models_fault(workers):
    before = children()
    with pytest.raises(pof.ModelError, match=r"returned 2 value\(s\)"):
        solve_around(lambda x: [x, x], workers=workers)
    assert children() <= before


def test_no_call_is_made_twice_even_if_the_function_is_marked_twice():
    calls = []

    def simulate(x):
        calls.append(x)
        return diverge() if x < 0.5 else bowl(x) / 2

    model = model_around(lambda x: pof.blackbox(simulate)(x) + pof.blackbox(simulate)(x))
    assert pof.solve(model, tolerance=1e-5).objective == pytest.approx(BEST_VALUE, abs=1e-6)
    assert len(calls) == len(set(calls))
