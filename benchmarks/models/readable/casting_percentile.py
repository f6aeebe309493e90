"""Pouring iron (Opti): a three-class logistic pipeline, and nine of ten melts must come out sound.

Reference: the chance of a sound casting is log-concave, so SLSQP is exact once the melt that may
fail is chosen; all ten choices are tried.
"""

from functools import cache

import casadi as ca
import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler

import pof_model as pof

CARBON = [4.21, 4.33, 4.08, 4.27, 4.41, 4.16, 4.30, 4.02, 4.36, 4.24]  # % equivalent
MOISTURE = [3.1, 3.9, 3.4, 2.8, 3.3, 4.1, 3.0, 3.2, 4.4, 3.6]  # % in the sand
SOUND = 0.9


@cache
def trained():
    rng = np.random.default_rng(13)
    pours = rng.uniform([1340, 4, 3.9, 2.5], [1480, 20, 4.5, 4.5], (5000, 4))
    celsius, riser, carbon, moisture = pours.T
    misrun = -0.06 * (celsius - 1365) - 3 * (carbon - 4.2) + 0.5 * (moisture - 3.5)
    porous = 0.025 * (celsius - 1400) - 0.42 * (riser - 7) - 2 * (carbon - 4.2) + moisture - 3.5
    outcome = (np.c_[np.zeros(5000), misrun, porous] + rng.gumbel(size=(5000, 3))).argmax(axis=1)
    return make_pipeline(RobustScaler(), LogisticRegression()).fit(pours, outcome)  # 0 is sound


def melting(celsius, riser):
    """EUR for a casting of 42 kg and its riser (kg)."""
    return (42 + riser) * 0.31 * np.exp((celsius - 1400) / 420)


def build():
    outcomes = pof.predictor(trained(), method="predict_proba")
    opti = ca.Opti()
    celsius, riser = opti.variable(), opti.variable()
    sound = [outcomes(celsius, riser, c, w)[0] for c, w in zip(CARBON, MOISTURE, strict=True)]
    opti.subject_to([opti.bounded(1340, celsius, 1480), opti.bounded(4, riser, 20)])
    opti.subject_to(pof.sort(sound)[1] >= SOUND)
    opti.minimize((42 + riser) * 0.31 * ca.exp((celsius - 1400) / 420))
    opti.set_initial(celsius, 1400)
    opti.set_initial(riser, 10)
    return opti


def solution():
    from scipy.optimize import minimize

    def search(spared):
        melts = np.delete(np.c_[CARBON, MOISTURE], spared, axis=0)

        def slack(x):
            chances = trained().predict_proba(np.c_[np.tile(x * [100, 1], (9, 1)), melts])
            return np.log(chances[:, 0] / SOUND)

        r = minimize(
            lambda x: melting(100 * x[0], x[1]),
            [14.2, 18],
            bounds=[(13.4, 14.8), (4, 20)],
            constraints={"type": "ineq", "fun": slack},
            tol=1e-11,
        )
        return r.fun if slack(r.x).min() > -1e-9 else np.inf, [100 * r.x[0], r.x[1]]

    return min(map(search, range(10)))


def reference():
    return float(solution()[0])
