"""Which stopping test held, and how calls are counted. Optima are in closed form."""

import math

import numpy as np
import pytest

import pof_model as pof
from models import stepped
from models.landscapes import within


def bowl(function, size=2):
    model, y = within(size, -3, 3, 2)
    model.minimize(function(y) + 0.5 * y[0] ** 2)
    return model


def cosh(x):
    return np.cosh(np.ravel(x)).sum()


# With two arguments, 15 of the calls look for noise, flats and jumps.
@pytest.mark.parametrize(("size", "most"), [(1, 25), (2, 45 + 15)])
def test_a_smooth_single_valley_ends_early(size, most):
    result = pof.solve(bowl(pof.blackbox(cosh), size))
    assert result.objective == pytest.approx(size) and result.evaluations <= most
    assert result.status == "converged" and "promise no gain" in result.message


def test_an_explicit_tolerance_is_polled_down_to():
    result = pof.solve(bowl(pof.blackbox(cosh)), tolerance=1e-8)
    assert result.objective == pytest.approx(2) and result.evaluations <= 200
    assert result.status == "converged" and "below the tolerance" in result.message


def test_a_declared_staircase_ends_when_the_gap_closes():
    result = pof.solve(bowl(pof.blackbox(math.ceil, monotone="increasing"), 1))
    assert result.objective == pytest.approx(-0.5) and result.evaluations <= 30
    assert result.status == "converged" and "gap is closed" in result.message


def test_every_call_is_counted_and_belongs_to_an_evaluation():
    seen = []

    @pof.blackbox
    def lots(x):
        seen.append(x)
        return math.ceil(x / 0.73)

    result = pof.solve(bowl(lots, 1))
    assert result.objective == pytest.approx(0.5 * (2 * 0.73) ** 2 - 2)
    assert result.calls == {"lots": len(seen)} and len(result.history) == result.evaluations
    assert set(seen) == {entry.x[0] for entry in result.history}
    assert any("only to learn" in (entry.cause or "") for entry in result.history)


@pytest.mark.parametrize("cut", [14, 25])
def test_a_resumed_run_rebuilds_its_surrogates_and_ends_as_the_unbroken_one(tmp_path, cut):
    (case,), journal = stepped.cases("opaque", [1], [stepped.carriers]), tmp_path / "run.journal"
    unbroken = pof.solve(case.build())
    pof.solve(case.build(), journal=journal, callback=lambda entry: entry.number >= cut)
    resumed = pof.solve(case.build(), journal=journal)
    assert resumed.objective == pytest.approx(case.reference(), rel=1e-5)
    assert np.array_equal([e.x for e in resumed.history], [e.x for e in unbroken.history])
    assert "replayed from the journal" in resumed.message


def test_workers_refine_several_stretches_at_once():
    (case,) = stepped.cases("opaque", [1], [stepped.carriers])
    result = pof.solve(case.build(), workers=2)
    assert result.status == "converged" and result.evaluations <= 130
    assert result.objective == pytest.approx(case.reference(), rel=1e-5)


@pytest.mark.parametrize("unit", [1, 300])
@pytest.mark.parametrize(
    ("pull", "lower"),
    [
        (lambda x: 0.04 * (x - 2000) ** 2, 0),
        (lambda x: 0.01 * x**2 - 60 * x, 0),
        (lambda x: 0.01 * (x + 1500) ** 2, -math.inf),
    ],
)
def test_steps_on_an_endless_range_are_followed_to_where_the_algebra_pulls(pull, lower, unit):
    model, x = within(1, lower, math.inf, 0)
    trucks = pof.blackbox(lambda load: 730 * math.ceil(abs(load) / (41.9 * unit)))
    model.minimize(trucks(x) + pull(x / unit))
    best = min(730 * abs(k) + pull(41.9 * k) for k in range(-100 * (lower < 0), 100))
    result = pof.solve(model)
    assert result.objective == pytest.approx(best, rel=1e-5)
    assert result.status == "converged" and result.evaluations <= 100
    assert "has no finite range" in result.message


def test_an_endless_gain_is_followed_until_the_steps_outgrow_it():
    model, x = within(1, 0, math.inf, 0)
    model.minimize(pof.blackbox(lambda load: 9e4 * math.ceil(load / 4190) ** 2)(x) - 200 * x)
    result = pof.solve(model)
    assert result.objective == pytest.approx(min(9e4 * k**2 - 838e3 * k for k in range(20)))
    assert result.status == "converged" and result.evaluations <= 100
