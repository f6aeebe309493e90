"""A counterfactual for contextual optimisation (section 1.2 of the paper).

A tree ensemble predicts a bakery's demand from its context: price and advertising. Tomorrow's
production plan is already fixed, and at today's context too much of it would go unsold. What is the
smallest change of context after which the predicted demand makes the plan meet its constraints?

Needs scikit-learn.
"""

import numpy as np
import pyomo.environ as pyo
from sklearn.ensemble import GradientBoostingRegressor

import pof_model as pof

# Per feature: today's value, its range, and the change that counts as one unit of distance.
FEATURES = {"price": (4.0, (2.0, 6.0), 1.0), "advertising": (20.0, (0.0, 100.0), 25.0)}
# Per shop: the loaves planned, and its share of the demand.
SHOPS = {"station": (260, 0.40), "market": (215, 0.35), "campus": (165, 0.25)}
MOST_UNSOLD = 40
MOST_TURNED_AWAY = 15


def train():
    """The ensemble, fitted to a synthetic sales history."""
    random = np.random.default_rng(3)
    history = np.column_stack([random.uniform(*limits, 400) for _, limits, _ in FEATURES.values()])
    price, advertising = history.T
    sold = 760 - 90 * price + 22 * np.sqrt(advertising) + random.normal(0, 15, len(history))
    ensemble = GradientBoostingRegressor(n_estimators=25, learning_rate=0.2, random_state=0)
    return ensemble.fit(history, sold)


def create_model():
    predicted_demand = pof.predictor(train())
    model = pyo.ConcreteModel()
    model.context = pyo.Var(
        list(FEATURES),
        bounds=lambda _, name: FEATURES[name][1],
        initialize=lambda _, name: FEATURES[name][0],
    )
    model.demand = pyo.Expression(expr=predicted_demand(model.context))
    model.unsold = pyo.Var(list(SHOPS), bounds=(0, None))
    model.turned_away = pyo.Var(list(SHOPS), bounds=(0, None))

    @model.Constraint(list(SHOPS))
    def stock(model, shop):
        planned, share = SHOPS[shop]
        return planned - share * model.demand == model.unsold[shop] - model.turned_away[shop]

    model.waste = pyo.Constraint(expr=sum(model.unsold.values()) <= MOST_UNSOLD)
    model.service = pyo.Constraint(expr=sum(model.turned_away.values()) <= MOST_TURNED_AWAY)
    model.distance = pyo.Objective(
        expr=sum(
            ((model.context[name] - today) / unit) ** 2
            for name, (today, _, unit) in FEATURES.items()
        )
    )
    return model
