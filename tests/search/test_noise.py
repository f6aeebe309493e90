"""Noisy blackboxes. The truth is the same model without its noise, solved by IPOPT."""

import json

import numpy as np
import pytest

import pof_model as pof
from models import noisy, twins


@pytest.fixture(scope="module")
def best():
    return twins.ipopt(noisy.column(noisy.running_cost))


def simulated(level, seen, **declared):
    random = np.random.default_rng(0)

    def cost(reflux, pressure):
        seen.append((reflux, pressure))
        return noisy.running_cost(reflux, pressure) * (1 + level * random.normal())

    return noisy.column(pof.blackbox(cost, **declared))


@pytest.mark.parametrize(("level", "accuracy", "most"), [(1e-2, 1e-3, 300), (1e-6, 1e-6, 100)])
def test_undeclared_noise_is_named_and_no_call_is_repeated(best, level, accuracy, most):
    model = simulated(level, seen := [])
    result = pof.solve(model)
    assert result.status == "converged" and result.evaluations <= most
    assert "within the noise" in result.message and "jump" not in result.message
    assert noisy.noise_free(model) == pytest.approx(best, rel=accuracy)
    assert abs(result.objective - noisy.noise_free(model)) <= 3 * result.standard_error
    assert result.standard_error < level * best / 2
    assert len(set(seen)) == len(seen) == result.calls["cost"]


def test_a_run_that_is_cut_short_reports_an_estimate_and_no_lucky_draw():
    model = simulated(1e-2, [])
    result = pof.solve(model, max_evaluations=40)
    assert result.status == "budget"
    assert abs(result.objective - noisy.noise_free(model)) <= 3 * result.standard_error


def test_declared_noise_repeats_calls_which_the_journal_replays(best, tmp_path):
    @pof.blackbox(noisy=True)
    def cost(reflux, pressure):
        return noisy.running_cost(reflux, pressure) * np.random.normal(1, 0.01)

    np.random.seed(0)
    journal, model = tmp_path / "noisy.journal", noisy.column(cost)
    first = pof.solve(model, journal=journal)
    assert first.status == "converged" and first.evaluations <= 300
    assert noisy.noise_free(model) == pytest.approx(best, rel=1e-3)
    written = journal.read_text()
    assert any(json.loads(line).get("repeat") for line in written.splitlines())
    again = pof.solve(noisy.column(cost), journal=journal)
    assert (again.objective, again.standard_error) == (first.objective, first.standard_error)
    assert journal.read_text() == written
