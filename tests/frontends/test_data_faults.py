"""A faulty table or data file is told by its place and cause."""

import io

import pandas as pd
import pytest

import pof_model as pof

MODEL = """
import pyomo.environ as pyo
model = pyo.AbstractModel()
model.items_ = pyo.Set()
model.low, model.high = pyo.Param(model.items_), pyo.Param(model.items_)
model.rate = pyo.Param()
model.y = pyo.Var(model.items_, bounds=lambda m, i: (m.low[i], m.high[i]))
model.cost = pyo.Objective(rule=lambda m: m.rate * sum(m.y.values()))
"""
DATA = "# Prices; in €\nset items_ := a b;\nparam rate := 2;\nparam: low high :=\na 1 5\nb 2 6;\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kg,price\n1,5\n2,\n", "column 'price', row 1.*missing"),
        ("kg,price\n1,5\nheavy,7\n", "column 'kg', row 1.*'heavy'.*not a number"),
        ("kg;price\n1;5\n", "sep=';'"),
        ("kg\tprice\n1\t5\n", r"sep='\\t'"),
        ('kg,price\n1,"1,5"\n', "column 'price', row 0.*decimal comma"),
        ('kg,price\n1,"1,500"\n', "thousands=','.*decimal=','"),
        ("Rates,\nkg,price\n1,5\n", "skiprows"),
    ],
)
def test_a_faulty_table(text, message):
    with pytest.raises(pof.ModelError, match=message):
        pof.lookup("kg", "price", data=pd.read_csv(io.StringIO(text)))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("a 1 5", "a\u00a01 5", 5, "non-breaking space"),
        (":= 2", ":= \u22122", 3, "minus sign"),
        (":= 2;", ":= 2", 3, "semicolon"),
        ("6;", "6", 6, "semicolon"),
        ("a 1 5", "a 1", 4, "one value for each column"),
        ("param rate", "parameter rate", 3, "'parameter' is not expected"),
        (":= 2", ":= 2,5", 3, "decimal comma"),
        ("a 1 5", "a 1,5 5", 5, "decimal comma"),
    ],
)
def test_a_faulty_data_file(tmp_path, old, new, line, cause):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "site.dat").write_text(DATA.replace(old, new), encoding="utf-8")
    with pytest.raises(pof.ModelError, match=rf"(?s)site\.dat', line {line}:.*{cause}") as refusal:
        pof.load(tmp_path / "model.py", tmp_path / "site.dat")
    assert "token" not in str(refusal.value).lower()
