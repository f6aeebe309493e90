import math

import casadi as ca
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pof_model as pof
from study_models import BOUNDS, NAMES, best_profit, counting, plant, reactor


def old_runs(seed=0, digits=4):
    x = np.random.default_rng(seed).uniform(*BOUNDS.T, (40, 3)).round(2)
    return pd.DataFrame(x, columns=NAMES).assign(product=reactor(*x.T).round(digits))


def solved(data, **marks):
    log = []
    result = pof.solve(plant(pof.blackbox(counting(reactor, log), data=data, **marks)))
    assert result.status == "converged"
    assert result.objective == pytest.approx(best_profit(), rel=1e-5)
    assert np.isclose(log, result.x, rtol=1e-12).all(axis=1).any()
    return result


@pytest.mark.parametrize("seed", range(3))
def test_old_runs_save_most_calls(seed):
    cold = pof.solve(plant(pof.blackbox(reactor)))
    assert solved(old_runs(seed)).calls["reactor"] <= 0.7 * cold.calls["reactor"]


def test_rows_with_a_slipped_decimal_point_are_dropped():
    runs = old_runs()
    runs.loc[[3, 9], "product"] *= 10
    with pytest.warns(UserWarning, match="row 3"):
        solved(runs)


def test_runs_of_an_earlier_simulator_do_not_mislead():
    runs = old_runs()
    runs["product"] = 1.3 * runs["product"] + 5 * runs["feed"]
    with pytest.warns(UserWarning, match="contradict"):
        solved(runs)


def test_an_empty_output_is_a_failed_run_and_the_report_shows_the_rows(tmp_path):
    runs = old_runs()
    runs.loc[runs["minutes"] > 110, "product"] = math.nan
    solved(runs).report(tmp_path / "page.html")
    assert "old runs" in (tmp_path / "page.html").read_text().lower()


def test_a_spreadsheet_as_people_save_it(tmp_path):
    runs = old_runs()[["product", "feed", "temperature", "minutes"]]
    runs.columns = ["Ausbeute", " FEED ", "Temperature (°C)", "Minutes"]
    text = runs.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")
    (tmp_path / "runs.csv").write_bytes(f"Versuche März;;;\r\n\r\n{text};;;\r\n".encode("cp1252"))
    assert solved(tmp_path / "runs.csv").calls == solved(old_runs()).calls


def test_columns_names_what_the_headings_do_not():
    runs = old_runs().rename(columns={"feed": "F"}).assign(seconds=2.5)
    with pytest.raises(pof.ModelError, match=r"no column 'feed'.*columns="):
        solved(runs)
    with pytest.raises(pof.ModelError, match=r"'product', 'seconds'.*Say which"):
        solved(runs, columns={"feed": "F"})
    solved(runs, columns={"feed": "F", "outputs": ["product"]})


def test_exported_calls_and_a_journal_serve_as_data(tmp_path):
    first = pof.solve(plant(pof.blackbox(reactor)), journal=tmp_path / "journal")
    first.export_calls(tmp_path / "calls.csv")
    calls = pd.read_csv(tmp_path / "calls.csv")
    assert len(calls) == first.calls["reactor"]
    assert np.allclose(calls["output"], reactor(*calls[NAMES].to_numpy().T), rtol=1e-12)
    for name in ("calls.csv", "journal"):
        assert solved(tmp_path / name).calls["reactor"] < first.calls["reactor"]


@pytest.mark.filterwarnings("ignore:.*contradict")
@pytest.mark.parametrize("old_size", [10, 14, 7])
def test_no_proof_leans_on_old_runs(old_size):
    loads = np.arange(0.5, 100, 3)
    runs = {"load": loads, "fee": 40 * np.ceil(loads / old_size)}
    fee = pof.blackbox(lambda load: 40 * math.ceil(load / 10), monotone="increasing", data=runs)
    model = pyo.ConcreteModel()
    model.tonnes = pyo.Var(bounds=(0, 100), initialize=5)
    model.cost = pyo.Objective(expr=fee(model.tonnes) + (model.tonnes - 63) ** 2 / 4)
    best = min(40 * k + (min(10 * k, 63) - 63) ** 2 / 4 for k in range(11))
    result = pof.solve(model)
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.proved


def test_the_columns_of_a_vector_argument_and_of_several_outputs():
    def rig(x):
        return (x[0] - 1) ** 2 + math.cosh(x[1] - 0.5), x[0] + x[1]

    x = np.random.default_rng(0).uniform(-2, 2, (25, 2))
    runs = pd.DataFrame([[*p, *rig(p)] for p in x], columns=["x0", "x1", "loss", "total"])
    opti = ca.Opti()
    point = opti.variable(2)
    loss, total = pof.blackbox(rig, outputs=2, data=runs)(point)
    opti.subject_to([opti.bounded(-2, point, 2), total <= 3])
    opti.minimize(loss)
    assert pof.solve(opti).objective == pytest.approx(1, abs=1e-5)


@given(
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "Tariff für 2025\n", "\n\n"]),
    st.lists(st.integers(-99999, 99999), min_size=2, max_size=6),
)
def test_a_table_reads_the_same_however_it_was_saved(
    tmp_path_factory, marks, encoding, ending, title, cents
):
    separator, decimal = marks
    rows = [f"{k + 0.5}{separator}{x / 100:.2f}".replace(".", decimal) for k, x in enumerate(cents)]
    text = title + "\n".join([f" LOAD{separator}Fee (€) ", *rows, "", ""])
    path = tmp_path_factory.mktemp("table") / "fees.csv"
    path.write_bytes(text.replace("\n", ending).encode(encoding))
    fee = pof.lookup("load", "fee (€)", kind="linear", data=path)
    assert [fee(k + 0.5) for k in range(len(cents))] == pytest.approx(np.divide(cents, 100))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("load,fee\n1,5,2,5\n2,5,3,5\n", "4 cells under 2 headings"),
        ("1,2\n3,4\n", "no headings"),
        ("load;fee\n1,5;2.5\n2,5;3.5\n", "decimal"),
        ("load,fee,FEE\n1,2,3\n2,3,4\n", "2 columns named"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_an_ambiguous_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "fees.csv").write_text(text)
    with pytest.raises(pof.ModelError, match=cause):
        pof.lookup("load", "Fee", data=tmp_path / "fees.csv")
