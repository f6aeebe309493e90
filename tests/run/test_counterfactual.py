"""A tree ensemble, against an enumeration of the cells on which it is constant."""

import itertools
import runpy

import numpy as np
import pyomo.environ as pyo
import pytest

import pof_model as pof
from support import PROBLEMS


def test_the_nearest_counterfactual_is_found():
    problem = runpy.run_path(str(PROBLEMS / "counterfactual.py"))
    ensemble = problem["train"]()
    trees = [estimator.tree_ for estimator in ensemble.estimators_.ravel()]
    today, limits, units = zip(*problem["FEATURES"].values(), strict=True)
    edges = [
        np.unique(np.concatenate([ends, *(tree.threshold[tree.feature == i] for tree in trees)]))
        for i, ends in enumerate(limits)
    ]
    cells = np.array(list(itertools.product(*map(itertools.pairwise, edges))))
    planned, shares = np.array(list(problem["SHOPS"].values())).T
    surplus = planned - shares * ensemble.predict(cells.mean(axis=2))[:, None]
    allowed = (surplus.clip(min=0).sum(axis=1) <= problem["MOST_UNSOLD"]) & (
        -surplus.clip(max=0).sum(axis=1) <= problem["MOST_TURNED_AWAY"]
    )
    nearest = np.clip(today, cells[allowed, :, 0], cells[allowed, :, 1])
    least = (((nearest - today) / units) ** 2).sum(axis=1).min()

    model = problem["create_model"]()
    result = pof.solve(model)
    assert least > 0.1
    assert result.objective == pytest.approx(least, rel=1e-5) and result.proved
    for stock in model.stock.values():
        assert pyo.value(stock.body) == pytest.approx(pyo.value(stock.upper), abs=1e-6)
