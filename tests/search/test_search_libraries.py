"""NOMAD, CMA-ES and COBYQA with the covering step, driven on plain functions."""

import math
import sys
from contextlib import closing

import numpy as np
import psutil
import pytest
from scipy.optimize import minimize

from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import Options
from pof_solvers.core.space import Space
from pof_solvers.search.libraries import library_steps
from pof_solvers.search.trials import Search, Trial

every_library = pytest.mark.parametrize("name", ["nomad", "cma", "cobyqa"])


def run(name, function, bounds, start, *, integer=False, width=1, budget=4000, **options):
    """The trial at each distinct index, and the step that asked for it."""
    lower, upper = np.array(bounds, dtype=float).T
    start = np.array(start, dtype=float)
    space = Space.scaled(lower, upper, np.broadcast_to(integer, len(start)), start)
    settings, seen = Options(**{"tolerance": 1e-5, **options}), {}
    with closing(Search(library_steps(name, space, start, settings, width))) as search:
        while len(seen) < budget and (probes := search.ask()):
            for probe in probes:
                assert (space.clip(probe.index) == probe.index).all()
                assert (space.rounded(probe.index) == probe.index).all()
                if (key := tuple(probe.index)) not in seen:
                    seen[key] = Trial(probe.index, *function(probe.index)), probe.step
            search.tell([seen[tuple(probe.index)][0] for probe in probes])
    return list(seen.values())


def best(found):
    return min((trial for trial, _ in found), key=lambda trial: trial.rank)


def bowl(x):
    return (x[0] - 1) ** 2 + 3 * (x[0] + x[1] - 0.3) ** 2, 0.0


def library_processes():
    children = [child for child in psutil.Process().children() if child.status() != "zombie"]
    return [child for child in children if "search.libraries" in " ".join(child.cmdline())]


@every_library
def test_awkward_coordinates_in_silence(name, capfd, tmp_path, monkeypatch):
    def function(x):
        return (x[0] / 1e6 - 2) ** 2 + x[1] * 1e3 + (x[3] - 13.3) ** 2, 0.0

    monkeypatch.chdir(tmp_path)
    bounds = [(-math.inf, math.inf), (1e-3, 7e-3), (4, 4), (0, 40)]
    found = run(
        name,
        function,
        bounds,
        [1e6, 6e-3, 4, 2],
        integer=[False, False, False, True],
        budget=900 if name == "cma" else 300,
    )
    assert best(found).index == pytest.approx([2e6, 1e-3, 4, 13], rel=1e-2)
    assert {name, "covering"} <= {step for _, step in found}
    assert tuple(capfd.readouterr()) == ("", "")
    assert not list(tmp_path.iterdir())
    assert not library_processes()


@every_library
def test_through_failures_and_violations_to_the_boundary(name):
    def function(x):
        return (math.inf, math.inf) if x[0] > 8 else (-x[0], max(x[0] - math.e, 0.0))

    found = best(
        run(name, function, [(0, 10)], [9.5], width=3, budget=400 if name == "cma" else 90)
    )
    assert found.feasible
    assert found.index == pytest.approx([math.e], abs=1e-3)


@every_library
def test_the_seed_fixes_the_run_and_closing_ends_the_process(name):
    def indices(seed):
        found = run(name, bowl, [(-5, 5)] * 2, [4, 4], budget=30, seed=seed)
        return [tuple(trial.index) for trial, _ in found]

    assert indices(0) == indices(0) != indices(1)
    assert not library_processes()


@every_library
def test_goes_on_from_a_covering_point_in_a_better_basin(name):
    def function(x):
        return (x[0] - 0.5) ** 2 if x[0] < 9 else (x[0] - 9.4) ** 2 - 5, 0.0

    found = run(name, function, [(0, 10)], [0.5])
    assert next(step for trial, step in found if trial.objective < 0) == "covering"
    assert best(found).index == pytest.approx([9.4], abs=1e-3)


def test_cobyqa_slides_along_a_constraint():
    found = run("cobyqa", lambda x: (x.sum(), max(x @ x - 1, 0.0)), [(-3, 3)] * 2, [2.5, 2])
    assert best(found).value == pytest.approx(-math.sqrt(2), abs=1e-2)


def test_a_blackbox_may_use_cobyqa_itself():
    def function(x):
        return minimize(lambda z: z @ z + x[0], [1], method="COBYQA", tol=0.1).fun, 0.0

    assert best(run("cobyqa", function, [(2, 3)], [2.5], budget=12)).index == [2]


def test_a_library_that_keeps_crashing_hands_over_its_best_point():
    def function(x):
        for process in library_processes():
            process.kill()
        return bowl(x)

    with pytest.warns(UserWarning, match="failed 3 times"):
        found = run("nomad", function, [(-5, 5)] * 2, [4, 4])
    assert best(found).index == pytest.approx([1, -0.7], abs=1e-2)


def test_a_missing_package_names_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "PyNomad", None)
    with pytest.raises(ModelError, match="pip install PyNomadBBO"):
        run("nomad", bowl, [(-5, 5)] * 2, [4, 4])


def test_a_broken_package_is_explained(tmp_path, monkeypatch):
    (tmp_path / "PyNomad.py").write_text("raise ImportError('libnomad is missing')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModelError, match="libnomad is missing"):
        run("nomad", bowl, [(-5, 5)] * 2, [4, 4])
