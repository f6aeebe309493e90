"""Ctrl-C, SIGTERM, kill -9 and the time limit."""

import json
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import psutil
import pytest

import pof_model as pof
from simulators import (
    BEST_VALUE,
    PATIENCE,
    bowl,
    children,
    is_gone,
    solve_around,
    started,
    wait_until,
    write_model,
)

HANGS_FROM_THE_FIFTH_CALL = """
@pof.blackbox
def simulate(x):
    log(x)
    if len(open("calls.log").readlines()) > 4:
        open("hanging", "w").close()
        time.sleep(600)
    return (x - 1) ** 2
"""
HANGS_WITH_A_CHILD = """
import ctypes, subprocess

@pof.blackbox
def simulate(x):
    subprocess.Popen(["sleep", "600"], start_new_session=True)
    open("hanging", "w").close()
    ctypes.PyDLL(None).sleep(600)
"""
A_PROGRAM_HANGS = """
simulate = pof.external(["sh", "-c", f"sleep 600 & touch {os.getcwd()}/hanging; wait"])
"""


@pytest.mark.parametrize(
    ("number", "flags"),
    [(signal.SIGINT, []), (signal.SIGTERM, []), (signal.SIGINT, ["--workers", 2])],
)
def test_a_signal_returns_the_best_point_so_far(tmp_path, number, flags):
    write_model(tmp_path, HANGS_FROM_THE_FIFTH_CALL)
    with started(tmp_path, "--json", "result.json", *flags) as run:
        wait_until((tmp_path / "hanging").exists)
        family = psutil.Process(run.pid).children(recursive=True)
        os.killpg(run.pid, number)
        printed, errors = run.communicate(timeout=PATIENCE)
    result = json.loads((tmp_path / "result.json").read_text())
    (x,) = result["x"]
    assert (run.returncode, result["status"], errors) == (130, "interrupted", "")
    assert result["objective"] == pytest.approx((x - 4) ** 2 / 2 + bowl(x))
    assert result["objective"] <= 9 + 1e-9
    assert "interrupted" in printed
    wait_until(lambda: all(map(is_gone, family)))


@pytest.mark.parametrize(
    ("definition", "flags", "number"),
    [
        (HANGS_WITH_A_CHILD, ["--workers", 2], signal.SIGKILL),
        (A_PROGRAM_HANGS, [], signal.SIGKILL),
        (A_PROGRAM_HANGS, ["--workers", 1], signal.SIGKILL),
        (A_PROGRAM_HANGS, [], signal.SIGTERM),
    ],
    ids=["workers", "program", "program in a worker", "program, SIGTERM"],
)
def test_nothing_outlives_a_killed_run(tmp_path, definition, flags, number):
    write_model(tmp_path, definition)
    with started(tmp_path, *flags) as run:
        wait_until((tmp_path / "hanging").exists)
        family = psutil.Process(run.pid).children(recursive=True)
        assert "sleep" in [process.name() for process in family] or len(family) > 2
        run.send_signal(number)
        wait_until(lambda: all(map(is_gone, family)))
    wait_until(lambda: not list((tmp_path / "tmp").iterdir()))


def test_a_blackbox_that_swallows_the_interruption_is_not_believed(tmp_path):
    calls = []

    def simulate(x):
        calls.append(x)
        try:
            if len(calls) == 3:
                signal.raise_signal(signal.SIGINT)
            return bowl(x)
        except KeyboardInterrupt:
            return -1e6

    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    result = solve_around(simulate, journal=tmp_path / "journal")
    assert (result.status, result.evaluations) == ("interrupted", 2)
    assert "-1000000" not in (tmp_path / "journal").read_text()
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == before


def test_a_blackbox_may_raise_the_interruption_itself():
    def simulate(x):
        if x:
            raise KeyboardInterrupt
        return bowl(x)

    result = solve_around(simulate)
    assert (result.status, result.objective) == ("interrupted", pytest.approx(9))


def test_an_interrupted_solve_inside_a_blackbox_interrupts_the_outer_one():
    def simulate(x):
        if x:
            solve_around(lambda _: signal.raise_signal(signal.SIGINT))
        return bowl(x)

    result = solve_around(simulate)
    assert (result.status, result.evaluations) == ("interrupted", 1)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_blackbox_can_still_terminate_the_processes_that_it_forks():
    def simulate(x):
        fork = multiprocessing.get_context("fork")
        ready = fork.Event()
        child = fork.Process(target=lambda: ready.set() or time.sleep(20))
        child.start()
        ready.wait()
        child.terminate()
        child.join()
        return child.exitcode

    assert solve_around(simulate, max_evaluations=1).objective == pytest.approx(8 - signal.SIGTERM)


def test_a_solve_runs_outside_the_main_thread():
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(solve_around, bowl, max_seconds=PATIENCE).result()
    assert result.objective == pytest.approx(BEST_VALUE, abs=1e-6)


@pytest.mark.parametrize("workers", [None, 1])
def test_the_time_limit_ends_a_call_that_hangs(workers):
    before, threads = children(), threading.active_count()
    result = solve_around(lambda x: time.sleep(600), max_seconds=1, workers=workers)
    assert "time limit" in result.message
    assert children() <= before
    wait_until(lambda: threading.active_count() <= threads)


def test_the_time_limit_ends_a_long_ipopt_solve():
    model = ca.Opti()
    y = model.variable(3000)
    model.set_initial(y, np.tile([-1.2, 1], 1500))
    valley = ca.sumsqr(1 - y[:-1]) + 1e5 * ca.sumsqr(y[1:] - y[:-1] ** 2)
    model.minimize(valley + pof.blackbox(bowl)(y[0]))
    began = time.monotonic()
    result = pof.solve(model, max_seconds=1, ipopt_options={"max_iter": 10**7})
    assert "time limit" in result.message
    assert time.monotonic() - began < 20
