"""A budget of calls, gradients and batches."""

import warnings

import casadi as ca
import numpy as np
import pytest

import pof_model as pof
from study_models import BOUNDS, best_profit, counting, plant, profit, reactor


@pytest.mark.parametrize("budget", [1, 4, 9, 16])
def test_the_budget_of_calls_is_hard_and_ends_at_the_best_call(budget):
    log = []
    result = pof.solve(plant(pof.blackbox(counting(reactor, log))), max_calls=budget)
    assert len(log) == result.calls["reactor"] <= budget
    assert result.objective == pytest.approx(max(profit(x, 1.5) for x in log))
    assert result.objective >= profit(BOUNDS.mean(axis=1), 1.5)
    assert budget < 16 or result.objective == pytest.approx(best_profit(), rel=1e-3)


def fleet(power, count=40):
    """Its least cost is where each pump's marginal cost is the same."""
    prices = np.linspace(1, 2, count)
    opti = ca.Opti()
    flow = opti.variable(count)
    opti.set_initial(flow, 1)
    opti.subject_to([opti.bounded(0, flow, 2), ca.sum1(flow) == count])
    opti.minimize(sum(price * power(flow[k], 5 * price) for k, price in enumerate(prices)))
    return opti, count**2 / np.sum(1 / (prices * (1 + prices / 2)))


def pump(flow, head):
    return flow**2 * (1 + head / 10)


def test_a_budget_that_cannot_check_every_use_says_so():
    opti, best = fleet(pof.blackbox(pump))
    result = pof.solve(opti, max_calls=30)
    assert result.calls["pump"] <= 30
    assert (result.status, result.proved) == ("budget", False)
    assert "rests on the surrogate" in result.message
    assert result.objective == pytest.approx(best, rel=1e-2)


def test_pending_calls_go_in_one_batch_and_each_is_journalled(tmp_path):
    sizes = []

    def pumps(flow, head):
        sizes.append(len(flow))
        return pump(flow, head)

    opti, best = fleet(pof.blackbox(pumps, batch=True))
    result = pof.solve(opti, journal=tmp_path / "journal")
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert sum(sizes) == result.calls["pumps"] >= 5 * len(sizes)
    assert (tmp_path / "journal").read_text().count('"record": "call"') == sum(sizes)


@pytest.mark.parametrize("raises", [False, True])
def test_one_bad_point_does_not_fail_its_batch(raises):
    def reactors(temperature, minutes, feed):
        if raises and (minutes > 66).any():
            raise RuntimeError("the batch gelled")
        return np.where(minutes > 66, np.nan, reactor(temperature, minutes, feed))

    result = pof.solve(plant(pof.blackbox(reactors, batch=True)))
    assert result.objective == pytest.approx(best_profit(), rel=1e-5)


def chain(x):
    """Least, at 1, where every entry is 0.5."""
    links = np.diff(x)
    return 1 + np.sum(np.cosh(x - 0.5) - 1) + links @ links


def chain_gradient(x):
    links = np.diff(x)
    return np.sinh(x - 0.5) + 2 * (np.r_[0, links] - np.r_[links, 0])


def minimised(function, size, **options):
    opti = ca.Opti()
    x = opti.variable(size)
    opti.set_initial(x, np.linspace(-1, 1.5, size))
    opti.subject_to(opti.bounded(-2, x, 2))
    opti.minimize(function(x))
    return pof.solve(opti, **options)


@pytest.mark.parametrize("size", [1, 20, 200])
def test_a_gradient_spares_the_differences(size):
    both = pof.blackbox(lambda x: (chain(np.ravel(x)), chain_gradient(np.ravel(x))), gradient=True)
    result = minimised(both, size)
    assert result.status == "converged"
    assert result.objective == pytest.approx(1, abs=1e-5)
    assert sum(result.calls.values()) < 100


def test_a_wrong_entry_of_the_gradient_is_named():
    def slipped(x):
        return chain_gradient(x) * np.where(np.arange(len(x)) == 5, -1, 1)

    with pytest.raises(pof.ModelError, match=r"x\[5\]"):
        minimised(pof.blackbox(chain, gradient=slipped), 12)


def test_gradients_are_replayed_from_the_journal(tmp_path):
    marked = pof.blackbox(chain, gradient=chain_gradient)
    first, again = (minimised(marked, 12, journal=tmp_path / "journal") for _ in range(2))
    assert again.objective == first.objective == pytest.approx(1, abs=1e-5)
    assert sum(again.reused.values()) == sum(first.calls.values())


def test_new_constants_are_no_change_to_the_blackbox(tmp_path):
    marked = pof.blackbox(pump)
    first = pof.solve(fleet(marked, 12)[0], journal=tmp_path / "journal")
    opti, best = fleet(marked, 13)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        second = pof.solve(opti, journal=tmp_path / "journal")
    assert second.objective == pytest.approx(best, rel=1e-6)
    assert second.calls["pump"] < first.calls["pump"]
