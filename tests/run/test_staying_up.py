"""Long-lived, forked and console-less processes, and limits on time during set-up."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import pof_model as pof
from models import stepped
from support import ROOT

_PRELUDE = f"""
import sys
sys.path.insert(0, {str(ROOT / "benchmarks")!r})
import pof_model as pof
from models import stepped
"""


def printed(script):
    command = [sys.executable, "-c", _PRELUDE + script]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert ended.returncode == 0, ended.stderr
    return [float(word) for word in ended.stdout.split()]


def test_many_solves_do_not_grow_the_process():
    before, after = printed("""
import psutil
for count in (10, 80):
    for seed in range(count):
        pof.solve(stepped.build((stepped.carriers, stepped.plants)[seed % 2], seed % 5, "written"))
    print(psutil.Process().memory_info().rss / 2**20)
""")
    assert after - before < 30


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
def test_a_forked_pool_solves_after_the_users_own_highs_and_after_pof():
    found = printed("""
import multiprocessing, highspy
theirs = highspy.Highs()
theirs.silent()
theirs.setOptionValue("threads", 4)
theirs.minimize(theirs.addIntegral(lb=2, ub=9))
def solved(family):
    return pof.solve(stepped.build(family, 0, "written"), max_seconds=60).objective
solved(stepped.carriers)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(*pool.map_async(solved, [stepped.plants, stepped.carriers]).get(100))
""")
    assert found == pytest.approx(
        [stepped.optimum(f, 0) for f in (stepped.plants, stepped.carriers)]
    )


@pytest.mark.parametrize("family", [stepped.plants, stepped.carriers])
def test_standard_error_may_be_none(family, monkeypatch):
    best = stepped.optimum(family, 0)
    monkeypatch.setattr(sys, "stderr", None)
    result = pof.solve(stepped.build(family, 0, "written"), progress=True)
    assert result.objective == pytest.approx(best) and result.proved


def test_the_time_limit_breaks_into_a_call_without_pthread_kill(monkeypatch):
    finished = []

    def slow(x):
        for _ in range(3000):
            time.sleep(0.01)
        finished.append(x)
        return x

    monkeypatch.delattr(signal, "pthread_kill", raising=False)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=pof.blackbox(slow)(m.x))
    assert pof.solve(m, max_seconds=0.5).status == "budget" and not finished


def test_the_time_limit_ends_the_reading_of_a_model(tmp_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(150_000), bounds=(0, 1))
    m.cost = pyo.Objective(expr=sum(pyo.exp(pyo.sin(x) * pyo.cos(x)) for x in m.x.values()))
    result = pof.solve(m, max_seconds=1e-3)
    assert result.status == "budget" and not result.feasible and result.variables == {}
    assert "still being read" in str(result)
    result.report(tmp_path / "page.html")


def test_five_hundred_nested_conditions_are_solved():
    m, bill, fees = pyo.ConcreteModel(), 50, np.random.default_rng(0).uniform(0, 60, 500)
    m.x = pyo.Var(bounds=(0, 500))
    for k, fee in enumerate(fees.tolist()):
        bill = pyo.Expr_if(m.x >= k + 0.5, fee + 0.1 * m.x, bill)
    m.cost = pyo.Objective(expr=bill)
    result = pof.solve(m)
    assert result.objective == pytest.approx((fees + 0.1 * (np.arange(500) + 0.5)).min())
    assert result.proved


def test_an_undefined_constant_in_one_disjunct_leaves_the_other():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(bounds=(0, 6))
    undefined = pyo.sqrt((x - x - 0.5) ** 3) * x * pof.maximum(x - 1, 0)
    model.either = Disjunction(expr=[[undefined >= 0.1], [1.3 / pyo.ceil(1.5 * x + 1.5) <= 0.13]])
    model.cost = pyo.Objective(expr=pyo.ceil(x))
    assert pof.solve(model).objective == 6
