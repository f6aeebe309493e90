"""The paper's eight problems against their closed forms: the oracle, then each search."""

import numpy as np
import pytest

import pof_model as pof
import variants
from paper import PAPER, random_indices
from support import PROBLEMS, problem_module


@pytest.mark.parametrize("name", PAPER)
def test_the_oracle_equals_the_closed_form(name):
    phi = pof.reformulate(pof.load(PROBLEMS / f"{name}.py"))
    for x in random_indices(name, 6 if name == "nonlinear100" else 30):
        assert phi(x) == pytest.approx(PAPER[name].reduced(x), rel=1e-6, abs=1e-6), x


@pytest.mark.parametrize(("name", "fewest"), [("mono", 8), ("radial", 8), ("nonlinear", 5)])
def test_the_plain_method_reproduces_the_paper(name, fewest):
    assert sum(_plain_run_succeeds(name, start) for start in PAPER[name].starts) >= fewest


def test_the_plain_method_solves_dim2():
    assert any(_plain_run_succeeds("dim2", start) for start in PAPER["dim2"].starts[4:])


def _plain_run_succeeds(name, start):
    paper = PAPER[name]
    result = pof.solve(
        pof.load(PROBLEMS / f"{name}.py"),
        method="cdsm",
        x0=start,
        shrink=paper.shrink,
        grow=paper.grow,
        target=paper.tolerance,
    )
    return paper.reduced(result.x) <= paper.tolerance


@pytest.mark.parametrize("name", PAPER)
def test_the_default_search_reaches_the_tolerance(name):
    paper = PAPER[name]
    result = pof.solve(
        pof.load(PROBLEMS / f"{name}.py"), x0=paper.starts[2], target=paper.tolerance
    )
    assert result.status == "target"
    assert result.evaluations <= 200
    assert paper.reduced(result.x) <= paper.tolerance
    assert paper.full(np.array(list(result.variables.values()))) <= paper.tolerance + 1e-6


@pytest.mark.parametrize(
    ("blackbox", "accuracy", "budget"),
    [(variants.quadratic, 1e-5, 250), (variants.kinked_on_axes, 1e-4, 1000)],
)
def test_ten_coordinates_with_the_minimum_moved(blackbox, accuracy, budget):
    model = problem_module("dim10").create_model(pof.blackbox(blackbox))
    best = variants.optimum(blackbox)
    result = pof.solve(model, target=best + accuracy, max_evaluations=budget)
    assert result.status == "target"
    assert result.objective > best - 1e-6


def test_a_maximum_norm_is_not_taken_for_a_plateau():
    model = problem_module("dim10").create_model(pof.blackbox(variants.largest))
    target, start = variants.optimum(variants.largest) + 1e-4, PAPER["dim10"].starts[2]
    assert pof.solve(model, x0=start, target=target, max_evaluations=1000).status == "target"
