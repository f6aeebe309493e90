"""`result.history` as a sequence, a data frame and a CSV file."""

import csv
import math
import re
import sys

import numpy as np
import pandas
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import pof_model as pof
from pof_solvers.run.history import Evaluation, History
from support import PROBLEMS


@pytest.fixture(scope="module")
def history():
    return pof.solve(pof.load(PROBLEMS / "freight.py"), max_evaluations=8).history


def test_it_is_a_sequence(history):
    assert [entry.number for entry in history] == list(range(1, len(history) + 1))
    assert history[-1] is list(history)[-1]
    assert history[2:4].to_frame()["number"].tolist() == [3, 4]


def test_the_frame_and_the_file_hold_the_same_table(history, tmp_path):
    history.to_csv(tmp_path / "history.csv")
    frame, read = history.to_frame(), pandas.read_csv(tmp_path / "history.csv")
    columns = "number x[0] objective violation status step best seconds cause"
    assert list(frame) == list(read) == columns.split()
    assert frame["x[0]"][0] == 50
    # At the start every product's margin has the same slope, 60 + i - 16 q, or q = 0.
    slopes = np.linspace(60, 110, 4001)[:, None]
    plans = np.clip((60 + np.arange(50) - slopes) / 16, 0, 10)
    margins = ((60 + np.arange(50)) * plans - 8 * plans**2).sum(axis=1)
    margin = np.interp(-50, -plans.sum(axis=1), margins)
    assert read["objective"][0] == pytest.approx(margin - 3 * 900, rel=1e-6)
    assert read["best"].tolist() == pytest.approx(frame["objective"].cummax().ffill().tolist())


def test_an_empty_history_keeps_its_columns():
    frame = History([], 2).to_frame()
    assert (len(frame), list(frame)[:3]) == (0, ["number", "x[0]", "x[1]"])


@given(st.text(st.sampled_from('=+-@;,"\t\r\n aé\0\ud800')), st.floats(allow_nan=False))
@example("=SUM(A1)", -1.5)
def test_text_stays_text_and_numbers_keep_every_digit(tmp_path_factory, cause, number):
    path = tmp_path_factory.getbasetemp() / "history.csv"
    entry = Evaluation(1, np.array([number]), math.nan, math.inf, "failed", "poll", 0.0, 0.0, cause)
    History([entry], 1).to_csv(path)
    with path.open(newline="", encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert (float(row["x[0]"]), row["objective"]) == (number, "")
    for piece in re.split("[;\t\r\n]", row["cause"]):
        assert not piece.lstrip(' "').startswith(tuple("=+-@"))
    assert row["cause"].replace("'", "") == cause.replace("\0", "").replace("\ud800", r"\ud800")


def test_pandas_is_optional(history, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pandas", None)
    history.to_csv(tmp_path / "history.csv")
    with pytest.raises(ImportError, match="pip install pandas"):
        history.to_frame()
