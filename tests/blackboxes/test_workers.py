"""Local workers and the user's own executors."""

import multiprocessing
import os
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import casadi as ca
import numpy as np
import pytest

import pof_model as pof
from pof_solvers.oracle import dispatch
from simulators import (
    BEST_VALUE,
    bowl,
    children,
    model_around,
    path_of,
    solve_around,
    wait_until,
    write_model,
)

SPAWN = multiprocessing.get_context("spawn")


def test_the_order_in_which_calls_finish_changes_nothing():
    def jittery(x):
        time.sleep(random.SystemRandom().uniform(0, 0.01))
        return abs(x - 1)

    with ThreadPoolExecutor(3) as threads:
        threaded = solve_around(jittery, executor=threads, max_evaluations=40)
        steady = solve_around(lambda x: abs(x - 1), executor=threads, max_evaluations=40)
    local = solve_around(jittery, workers=3, max_evaluations=40)
    assert path_of(local) == path_of(threaded) == path_of(steady)


def test_calls_run_side_by_side_in_other_processes(tmp_path):
    def meet(x, name, other):
        (tmp_path / name).write_text(str(os.getpid()))
        while not (tmp_path / other).exists():
            time.sleep(0.01)
        return x

    marked, before = pof.blackbox(meet, timeout=60), children()
    model = model_around(lambda x: marked(x, "a", "b") + marked(x, "b", "a"))
    assert pof.solve(model, workers=2, max_evaluations=1).feasible
    assert len({(tmp_path / "a").read_text(), (tmp_path / "b").read_text(), str(os.getpid())}) == 3
    assert children() <= before


def test_a_model_files_closures_neighbours_and_relative_files_reach_the_workers(
    tmp_path, monkeypatch
):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "kinetics_early.py").write_text(
        "POWER = 7\ndef power(x):\n    return x ** POWER\n"
    )
    (tmp_path / "study" / "kinetics_late.py").write_text("WEIGHT = 1\n")
    (tmp_path / "centre.txt").write_text("1")
    definition = """
        import dataclasses, kinetics_early
        kinetics_early.POWER = 2

        @dataclasses.dataclass
        class Unit:
            file: str

            def offset(self, x):
                import kinetics_late
                return kinetics_late.WEIGHT * (x - float(open(self.file).read()))

        def make(unit):
            return lambda x: kinetics_early.power(unit.offset(x))

        simulate = pof.blackbox(make(Unit("centre.txt")))
    """
    monkeypatch.setattr(sys, "path", list(sys.path))
    model = pof.load(write_model(tmp_path / "study", definition))
    with ProcessPoolExecutor(1, SPAWN) as executor:
        executor.submit(int).result()  # It starts in another folder.
        monkeypatch.chdir(tmp_path)
        for options in ({"workers": 1}, {"executor": executor}):
            result = pof.solve(model, tolerance=1e-5, **options)
            assert result.objective == pytest.approx(BEST_VALUE, abs=1e-6)


@pytest.mark.parametrize("notebook", [False, True])
def test_a_script_needs_no_main_guard(tmp_path, notebook):
    path = write_model(tmp_path, "simulate = pof.blackbox(lambda x: (x - 1) ** 2)")
    script = (
        path.read_text() + "print(round(pof.solve(model, workers=1, tolerance=1e-4).objective, 5))"
    )
    path.write_text(script)
    words = ["-c", script] if notebook else [path]
    run = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=False)
    assert (run.stdout, run.stderr) == (f"{BEST_VALUE}\n", "")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
def test_a_blackbox_that_cannot_be_pickled_still_runs_apart():
    lock, before = threading.Lock(), children()

    def simulate(x):
        with lock:
            return os.abort() if x == 0 else bowl(x)

    result = solve_around(simulate, workers=2)
    assert result.objective == pytest.approx(BEST_VALUE, abs=1e-6)
    assert "SIGABRT" in result.message
    assert children() <= before


def test_an_executor_that_must_pickle_says_what_it_cannot():
    lock = threading.Lock()
    with ProcessPoolExecutor(1, SPAWN) as executor:  # noqa: SIM117
        with pytest.raises(pof.ModelError, match=r"'<lambda>' cannot be sent.*lock"):
            solve_around(lambda x: lock.locked() + x, executor=executor)


def test_threads_share_the_callers_objects_and_the_executor_stays_open():
    seen = set()
    with ThreadPoolExecutor(2) as threads:
        result = solve_around(lambda x: seen.add(threading.get_ident()) or x * x, executor=threads)
        assert threads.submit(abs, -1).result() == 1
    assert result.objective == pytest.approx(16 / 3, abs=1e-6)
    assert seen
    assert threading.get_ident() not in seen
    with pytest.raises(pof.ModelError, match="still open"):
        solve_around(bowl, executor=threads)


def test_an_executor_that_closes_in_mid_run_leaves_the_best_point():
    threads = ThreadPoolExecutor(1)
    result = solve_around(bowl, executor=threads, callback=lambda _: threads.shutdown())
    assert (result.status, result.objective) == ("interrupted", pytest.approx(9))
    assert "executor failed" in result.message


@pytest.mark.parametrize(
    "make", [lambda: ThreadPoolExecutor(1), lambda: ProcessPoolExecutor(1, SPAWN)]
)
def test_a_timeout_holds_on_an_executor(make):
    before = children()
    with make() as executor:
        result = solve_around(
            lambda x: time.sleep(600) if x == 0 else (x - 1) ** 2, timeout=1, executor=executor
        )
    assert "timed out" in result.history[0].cause
    assert result.objective == pytest.approx(BEST_VALUE, abs=1e-6)
    wait_until(lambda: children() <= before)


def test_local_workers_take_over_from_a_broken_process_pool():
    with ProcessPoolExecutor(1, SPAWN) as executor:
        result = solve_around(lambda x: os._exit(1) if x == 0 else (x - 1) ** 2, executor=executor)
    assert result.objective == pytest.approx(BEST_VALUE, abs=1e-6)
    assert "took over" in result.message


def test_subproblems_have_the_same_solutions_on_workers(monkeypatch):
    def solve():
        model = ca.Opti()
        y = model.variable(3)
        model.subject_to(model.bounded(-3, y, 3))
        wavy = ca.sum1(ca.sin(y + np.arange(3)) + ca.fabs(y - 0.3)) + y[0] * y[2]
        model.minimize(wavy + ca.floor(ca.sum1(y)) + ca.ceil(y[1] - 2 * y[2]))
        return pof.solve(model, workers=2, max_evaluations=7, method="cdsm")

    solved_here, original = [], dispatch.Dispatcher._solve_here
    monkeypatch.setattr(
        dispatch.Dispatcher, "_solve_here", lambda *a: solved_here.append(1) or original(*a)
    )
    monkeypatch.setattr(dispatch, "_START_UP", np.inf)
    here, count = solve(), len(solved_here)
    monkeypatch.setattr(dispatch.Dispatcher, "_pays", lambda self: self._solved > 0)
    away = solve()
    assert len(solved_here) - count < count
    assert path_of(away) == path_of(here)
    assert list(away.variables.values()) == list(here.variables.values())
