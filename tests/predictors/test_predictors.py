"""Trained models against enumerations by their own `predict`."""

import itertools
import pickle

import casadi as ca
import lightgbm as lgb
import numpy as np
import onnx
import pandas as pd
import pyomo.environ as pyo
import pytest
import xgboost as xgb
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import helper, numpy_helper
from sklearn import compose, ensemble, linear_model, neural_network, preprocessing, svm, tree
from sklearn.pipeline import make_pipeline

import pof_model as pof

pytestmark = pytest.mark.filterwarnings("ignore")
SIZES = range(8)
DESIGNS = np.array(list(itertools.product(SIZES, SIZES, [2.0])))
LGB, XGB = {"verbose": -1, "n_jobs": 1, "n_estimators": 6}, {"n_jobs": 1, "n_estimators": 6}
SMALL_NET = {"hidden_layer_sizes": (5, 4), "max_iter": 30, "random_state": 0}

REGRESSORS = {
    "tree": lambda: tree.DecisionTreeRegressor(max_depth=6),
    "forest": lambda: ensemble.RandomForestRegressor(5, max_depth=4, random_state=0),
    "extra trees": lambda: ensemble.ExtraTreesRegressor(4, max_depth=4, random_state=0),
    "boosting": lambda: ensemble.GradientBoostingRegressor(n_estimators=8),
    "binned": lambda: ensemble.HistGradientBoostingRegressor(max_iter=5, loss="poisson"),
    "binned categories": lambda: ensemble.HistGradientBoostingRegressor(
        max_iter=5, categorical_features=[1]
    ),
    "ridge": linear_model.Ridge,
    "poisson": linear_model.PoissonRegressor,
    "relu": lambda: make_pipeline(
        preprocessing.StandardScaler(), neural_network.MLPRegressor(**SMALL_NET)
    ),
    "scaled trees": lambda: make_pipeline(
        preprocessing.RobustScaler(),
        preprocessing.MinMaxScaler(),
        tree.DecisionTreeRegressor(max_depth=5),
    ),
    "columns": lambda: make_pipeline(
        compose.make_column_transformer(
            (preprocessing.MaxAbsScaler(), [1]), remainder="passthrough"
        ),
        xgb.XGBRegressor(**XGB),
    ),
    "scaled target": lambda: compose.TransformedTargetRegressor(
        neural_network.MLPRegressor(**SMALL_NET), transformer=preprocessing.StandardScaler()
    ),
    "lightgbm": lambda: lgb.LGBMRegressor(**LGB),
    "lightgbm forest": lambda: lgb.LGBMRegressor(
        boosting_type="rf", subsample=0.7, subsample_freq=1, **LGB
    ),
    "lightgbm zeros": lambda: lgb.LGBMRegressor(zero_as_missing=True, objective="tweedie", **LGB),
    "xgboost": lambda: xgb.XGBRegressor(max_depth=3, **XGB),
    "xgboost dart": lambda: xgb.XGBRegressor(
        booster="dart", rate_drop=0.5, objective="reg:gamma", **XGB
    ),
}
CLASSIFIERS = {
    "tree": lambda: tree.DecisionTreeClassifier(max_depth=4),
    "forest": lambda: ensemble.RandomForestClassifier(4, max_depth=3, random_state=0),
    "boosting": lambda: ensemble.GradientBoostingClassifier(n_estimators=5),
    "binned": lambda: ensemble.HistGradientBoostingClassifier(max_iter=4),
    "logistic": lambda: make_pipeline(
        preprocessing.StandardScaler(), linear_model.LogisticRegression()
    ),
    "network": lambda: neural_network.MLPClassifier(**SMALL_NET, learning_rate_init=0.05),
    "lightgbm": lambda: lgb.LGBMClassifier(**LGB),
    "xgboost": lambda: xgb.XGBClassifier(max_depth=3, **XGB),
}


def history(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(0, 8, (300, 3)).astype(float)
    waves = np.sin(rows @ random.normal(size=(3, 2)) / 2).sum(axis=1)
    return rows, 5 + waves + random.normal(0, 0.1, len(rows))


def designs(model_of):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 7))
    model_of(model, *model.x.values())
    return model


def check_minimum(function, predict):
    def stated(model, a, b):
        model.room = pyo.Constraint(expr=a + b <= 10)
        model.cost = pyo.Objective(expr=function(a, b, 2.0) + 0.03 * a - 0.02 * b)

    costs = predict(DESIGNS) + DESIGNS @ [0.03, -0.02, 0]
    result = pof.solve(designs(stated))
    assert result.objective == pytest.approx(
        costs[DESIGNS[:, :2].sum(axis=1) <= 10].min(), rel=1e-5
    )
    assert result.proved and not result.calls
    assert function(DESIGNS) == pytest.approx(predict(DESIGNS), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("kind", REGRESSORS)
@settings(max_examples=2)
@given(seed=st.integers(0, 1000))
def test_a_regressor_has_the_minimum_of_its_own_predictions(kind, seed):
    estimator = REGRESSORS[kind]().fit(*history(seed))
    check_minimum(pof.predictor(estimator), estimator.predict)


@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
def test_boosters_with_categories(seed):
    rows, values = history(seed)
    options = {"verbose": -1, "num_threads": 1, "min_data_per_group": 5, "cat_smooth": 1}
    light = lgb.train(options, lgb.Dataset(rows, values, categorical_feature=[1]), 6)
    check_minimum(pof.predictor(light), light.predict)
    data = xgb.DMatrix(rows, values, feature_types=["q", "c", "q"], enable_categorical=True)
    extreme = xgb.train({"nthread": 1, "max_depth": 3}, data, 6)
    check_minimum(pof.predictor(extreme), extreme.inplace_predict)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_a_classifier_by_probability_and_by_label(kind, classes):
    rows, values = history(classes)
    labels = np.searchsorted(np.quantile(values, np.arange(1, classes) / classes), values)
    estimator = CLASSIFIERS[kind]().fit(rows, labels)
    chances, prices = estimator.predict_proba(DESIGNS)[:, 1], DESIGNS @ [1.0, 1.37, 0]
    level = np.unique(chances.round(4))[-3:-1].mean() + 1e-3 * np.ptp(chances)
    label = estimator.predict(DESIGNS)[-1]
    for method, holds, allowed in (
        ("predict_proba", lambda f: f[1] >= level, chances >= level),
        ("predict", lambda f: f == label, estimator.predict(DESIGNS) == label),
    ):
        model = designs(lambda m, a, b: None)
        model.limit = pyo.Constraint(expr=holds(pof.predictor(estimator, method)(model.x, 2.0)))
        model.cost = pyo.Objective(expr=model.x[0] + 1.37 * model.x[1])
        result = pof.solve(model)
        assert result.objective == pytest.approx(prices[allowed].min()) and result.proved
        assert classes > 2 or "HiGHS" in result.message


@pytest.mark.parametrize("kind", ["forest", "scaled trees", "columns", "lightgbm", "xgboost"])
@pytest.mark.parametrize("unit", [1e-3, 0.1, 1e6])
def test_an_answer_on_a_threshold_lies_on_its_proper_side(kind, unit):
    rows = np.random.default_rng(0).uniform(1, 2, (300, 3)) * unit
    estimator = REGRESSORS[kind]().fit(rows, 1.0 * (rows[:, 1] > 1.4 * unit))

    def predicted(x):
        return estimator.predict([[unit, x, unit]])[0]

    low, high, level = unit, 2 * unit, (predicted(unit) + predicted(2 * unit)) / 2
    for _ in range(60):
        low, high = (low, x) if predicted(x := (low + high) / 2) >= level else (x, high)
    opti = ca.Opti()
    x = opti.variable()
    opti.subject_to(
        [opti.bounded(unit, x, 2 * unit), pof.predictor(estimator)(unit, x, unit) >= level]
    )
    opti.minimize(x / unit)
    result = pof.solve(opti)
    assert result.value(x) == pytest.approx(high, rel=1e-6) and result.proved
    assert predicted(result.value(x)) >= level


@pytest.mark.parametrize("kind", ["boosting", "forest", "xgboost"])
def test_a_price_times_a_demand_in_an_equality(kind):
    rows, values = history(3)
    estimator = REGRESSORS[kind]().fit(rows, 1e3 * values - 400 * rows[:, 0])
    demand = pof.predictor(estimator)

    def stated(model, price, shelf):
        model.income = pyo.Var()
        model.sales = pyo.Constraint(expr=model.income == price * demand(price, shelf, 2))
        model.profit = pyo.Objective(expr=model.income - 300 * shelf, sense=pyo.maximize)

    result = pof.solve(designs(stated))
    best = (DESIGNS[:, 0] * estimator.predict(DESIGNS) - 300 * DESIGNS[:, 1]).max()
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.proved and "HiGHS" in result.message


@pytest.mark.parametrize(
    "estimator",
    [
        ensemble.HistGradientBoostingRegressor(max_iter=8, min_samples_leaf=5),
        lgb.LGBMRegressor(min_child_samples=5, min_data_per_group=5, **LGB),
        xgb.XGBRegressor(enable_categorical=True, **XGB),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_a_data_frame_with_named_features_and_labelled_categories(estimator):
    rows, values = history(5)
    grades, bores = ["steel", "brass", "nylon", "oak"], [25, 50, 80, 100]
    frame = pd.DataFrame({"pump speed": rows[:, 0]})
    frame["grade"] = pd.Categorical(np.take(grades, rows[:, 1].astype(int) // 2))
    frame["bore"] = pd.Categorical(np.take(bores, rows[:, 2].astype(int) // 2))
    wear = pof.predictor(estimator.fit(frame, values))
    every = pd.DataFrame(itertools.product(SIZES, grades, bores), columns=frame.columns)
    every = every.astype(frame.dtypes.to_dict())
    assert wear(every) == pytest.approx(estimator.predict(every))

    model = pyo.ConcreteModel()
    model.speed = pyo.Var(domain=pyo.Integers, bounds=(0, 7))
    model.grade = pyo.Var(domain=pyo.Integers, bounds=(0, 3))
    model.bore = pyo.Var(domain=pyo.Set(initialize=bores))
    grade = pof.choice(model.grade, grades)
    model.wear = pyo.Objective(expr=wear(bore=model.bore, grade=grade, pump_speed=model.speed))
    assert pof.solve(model).objective == pytest.approx(estimator.predict(every).min(), rel=1e-6)
    with pytest.raises(pof.ModelError, match="Did you mean 'grade'"):
        wear(1, grad="oak", bore=25)
    with pytest.raises(pof.ModelError, match="'grade' is one of"):
        wear(1, "tin", 25)


def test_a_variable_that_is_indexed_by_feature_names_goes_by_those():
    frame = pd.DataFrame({"hot": [0, 1, 0], "cold": [0, 0, 1]})
    line = pof.predictor(linear_model.LinearRegression().fit(frame, [0, 5, -3]))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["cold", "hot"], bounds=(0, 1))
    model.cost = pyo.Objective(expr=line(model.x))
    assert pof.solve(pickle.loads(pickle.dumps(model))).variables["x[cold]"] == 1


def network(path, last, seed=0):
    random = np.random.default_rng(seed)
    shapes = {"w": (6, 3), "b": (6,), "v": (6, 1), "c": (1,), "s": (3,)}
    known = {name: random.normal(size=shape).astype(np.float32) for name, shape in shapes.items()}
    nodes = [
        helper.make_node("Sub", ["x", "s"], ["shifted"]),
        helper.make_node("Gemm", ["shifted", "w", "b"], ["inner"], transB=1),
        helper.make_node(last, ["inner"], ["active"]),
        helper.make_node("MatMul", ["active", "v"], ["product"]),
        helper.make_node("Add", ["c", "product"], ["y"]),
    ]
    x, y = (helper.make_tensor_value_info(n, 1, [1, k]) for n, k in (("x", 3), ("y", 1)))
    weights = [numpy_helper.from_array(value, name) for name, value in known.items()]
    onnx.save(helper.make_model(helper.make_graph(nodes, "dense", [x], [y], weights)), path)
    return known


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("name", "active"),
    [("Relu", lambda z: z.clip(0)), ("LeakyRelu", lambda z: np.maximum(z, z / 100))],
)
def test_an_onnx_network(tmp_path, name, active, seed):
    w, b, v, c, s = network(tmp_path / "net.onnx", name, seed).values()
    function = pof.predictor(tmp_path / "net.onnx")
    check_minimum(function, lambda x: np.ravel(active((x - s) @ w.T + b) @ v + c))


def test_what_cannot_be_read_is_named(tmp_path):
    rows, values = history(0)
    network(tmp_path / "net.onnx", "Sin")
    squares = make_pipeline(preprocessing.PolynomialFeatures(), linear_model.Ridge())
    for estimator, part in (
        (svm.SVR().fit(rows, values), "SVR"),
        (squares.fit(rows, values), "PolynomialFeatures"),
        (lgb.LGBMRegressor(linear_tree=True, **LGB).fit(rows, values), "linear leaves"),
        (lgb.LGBMRegressor(reg_sqrt=True, **LGB).fit(rows, values), "predictions differ"),
        (tree.DecisionTreeClassifier().fit(rows, np.where(values > 5, "yes", "no")), "classes"),
        (tmp_path / "net.onnx", "Sin"),
    ):
        with pytest.raises(pof.ModelError, match=f"{part}.*pof.blackbox"):
            pof.predictor(estimator)
    with pytest.raises(pof.ModelError, match="not trained"):
        pof.predictor(linear_model.Ridge())
    with pytest.raises(pof.ModelError, match="has 3 features"):
        pof.predictor(linear_model.Ridge().fit(rows, values))(1, 2)


@pytest.mark.parametrize(("highest", "warned"), [(7, False), (30, True)])
def test_the_summary_warns_of_an_answer_far_beyond_the_splits(highest, warned):
    estimator = tree.DecisionTreeRegressor().fit(*history(1))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, highest))
    model.cost = pyo.Objective(expr=pof.predictor(estimator)(model.x) - sum(model.x.values()))
    assert ("outside the range in which the trees" in pof.solve(model).message) == warned


def test_the_summary_points_out_a_blackbox_that_could_be_read():
    for estimator, told in ((linear_model.Ridge(), True), (svm.SVR(), False)):
        estimator.fit(*history(1))
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(0, 7))
        hidden = pof.blackbox(lambda x, own=estimator: own.predict([[x, 1, 2]])[0])
        model.cost = pyo.Objective(expr=hidden(model.x))
        assert ("pof.predictor" in pof.solve(model).message) == told


def least(objective, bounds, domain=pyo.Reals):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=bounds, domain=domain)
    model.cost = pyo.Objective(expr=objective(model.x))
    return pof.solve(model).objective


def test_training_the_estimator_again_leaves_the_predictor_as_it_was():
    estimator = linear_model.LinearRegression().fit([[0], [4]], [0, 4])
    predict = pof.predictor(estimator)
    estimator.fit([[0], [4]], [0, -4])
    assert (least(predict, (0, 4)), predict(4)) == pytest.approx((0, 4))


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_a_network_whose_neurons_all_keep_their_sign(domain):
    x = np.random.default_rng(0).uniform(0, 4, (60, 1))
    net = neural_network.MLPRegressor(hidden_layer_sizes=(3, 3), solver="lbfgs", random_state=0)
    best = net.fit(x, x[:, 0] ** 2).predict([[5], [6]]).min()
    assert least(pof.predictor(net), (5, 6), domain) == pytest.approx(best, rel=1e-6)


def test_a_choice_of_labels_must_cover_its_integer():
    frame = pd.DataFrame({"kind": pd.Categorical(["u", "v", "w"] * 50)})
    trees = ensemble.HistGradientBoostingRegressor(max_iter=5).fit(frame, frame["kind"] == "v")
    with pytest.raises(pof.ModelError, match="options 0 to 2"):
        least(lambda k: pof.predictor(trees)(pof.choice(k, ["u", "v", "w"])), (0, 7), pyo.Integers)
