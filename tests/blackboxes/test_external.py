"""Programs in the batch protocol of NOMAD."""

import math
import sys
from pathlib import Path

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pof_model as pof
from pof_solvers.blackboxes.external.output import Unreadable, read_values
from simulators import BEST_VALUE, is_gone, model_around, wait_until

BOWL = """awk '{ printf "%.17g\\n", ($1 - 1) ^ 2 }' "$1" """
FLOATS = st.lists(st.floats(allow_nan=False), min_size=1, max_size=5)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def script(body, name="simulate"):
    path = Path(name)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return f"./{name}"


@pytest.mark.parametrize(
    ("printed", "values"),
    [
        (b"1.5 -2\n", [1.5, -2]),
        (b"1.5\r\n-2\r\n\r\n", [1.5, -2]),
        (b"\t1.0D+03   .5d-1", [1000, 0.05]),
        (b"0.1234567+101 1.Q2", [1.234567e100, 100]),
        (b"inf -Infinity 1.#INF00", [math.inf, -math.inf, math.inf]),
        (b"NaN -nan(ind)", [math.nan, math.nan]),
        (b"Solver 2.1\n 1 0.5 0.1\nconverged in 3 steps at 25 \xb0C\n7 8\n", [7, 8]),
        (b"10%\r99%\r\x1b[32m7\x1b[0m\n", [7]),
        (b"\xef\xbb\xbf7, 8", [7, 8]),
        ("7 8\r\n".encode("utf-16"), [7, 8]),
    ],
)
def test_what_real_programs_print_is_read(printed, values):
    np.testing.assert_array_equal(read_values(printed, len(values)), values)


@pytest.mark.parametrize(
    ("printed", "count", "message"),
    [
        (b"\n", 1, "nothing"),
        (b"log\n1,5\n", 2, r"line 2 \('1,5'\).*decimal point"),
        (b"log\n1 2 3\n", 2, r"more values.*line 2 \('1 2 3'\)"),
        (b"1\n2\n", 1, "more values.*line 1"),
        (b"1\nwarning\n2\n", 2, r"1 value\(s\) from line 3"),
        (b"12\nError: diverged\n", 1, "line 2"),
        (b"f = 3\n", 1, "line 1"),
        (b"1.0 ******\n", 2, "line 1"),
        (b"1_000\n", 1, "line 1"),
        (b"1.5-2\n", 1, "line 1"),
    ],
)
def test_what_is_ambiguous_is_refused_by_its_line(printed, count, message):
    with pytest.raises(Unreadable, match=message):
        read_values(printed, count)


@given(FLOATS)
def test_every_digit_survives_the_round_trip(numbers):
    assert np.atleast_1d(pof.external("cat", outputs=len(numbers))(numbers)).tolist() == numbers


def test_the_file_is_one_line_and_no_shell_reads_the_command(tmp_path):
    script(f'{{ echo "$1"; cat "$2"; }} > "{tmp_path}/seen"; echo 0', "my simulator")
    pof.external("'./my simulator' $HOME;*")(0.1, [2.0, -3e-20])
    assert Path("seen").read_text() == "$HOME;*\n0.1 2 -3e-20\n"


def test_each_call_has_a_scratch_folder_that_shows_the_working_folder(tmp_path):
    Path("data").mkdir()
    Path("data/offset").write_text("5")
    Path("work.txt").write_text("1\n")
    body = f'test ! -e new && touch new && pwd >> "{tmp_path}/folders" && echo 2 >> work.txt'
    simulate = pof.external(script(f"{body} && cat work.txt data/offset"), outputs=3)
    assert simulate(0).tolist() == simulate(1).tolist() == [1, 2, 5]
    folders = Path("folders").read_text().split()
    assert len(set(folders)) == 2
    assert not any(Path(name).exists() for name in [*folders, "new"])
    assert Path("data/offset").exists()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("echo 1; echo no licence >&2; exit 3", "exit code 3; standard error: no licence"),
        ("kill -SEGV $$", "signal SIGSEGV"),
        ("echo diverged; exit", "line 1 ('diverged')"),
        ("echo inf; exit", "infinity"),
        ("echo meshing >&2; sleep 600", "timed out after 1 s; standard error: meshing"),
    ],
)
def test_a_failure_costs_one_evaluation(fault, cause):
    command = script(f'if [ "$(cat "$1")" = 0 ]; then {fault}; fi; {BOWL}')
    result = pof.solve(model_around(pof.external(command, timeout=1)), max_evaluations=3)
    assert [entry.status for entry in result.history] == ["failed", "feasible", "feasible"]
    assert cause in result.message


def test_what_a_program_leaves_running_is_ended():
    pid = int(pof.external(script("sleep 600 & echo $!"))(0))
    wait_until(lambda: not psutil.pid_exists(pid) or is_gone(psutil.Process(pid)))


def test_a_program_runs_on_workers_and_in_a_pyomo_constraint():
    Path("centre").write_text("1")
    body = """awk -v c=$(cat centre) '{ printf "%.17g %.17g", ($1 - c) ^ 2, $1 }' "$1" """
    model = pyo.ConcreteModel()
    model.y = pyo.Var([0, 1], bounds=(-5, 5), initialize=0)
    cost, total = pof.external(script(body), outputs=2)(model.y[0] + model.y[1])
    model.limit = pyo.Constraint(expr=total <= 3)
    model.cost = pyo.Objective(expr=sum((y - 2) ** 2 for y in model.y.values()) + cost)
    result = pof.solve(model, workers=2, tolerance=1e-4)
    assert result.objective == pytest.approx(BEST_VALUE, abs=1e-6)


def test_the_journal_notices_an_edited_script_but_not_its_log():
    def solve(body):
        command = ["sh", script(f'echo >> "$1"; shift; {body}'), Path("log").absolute()]
        return pof.solve(model_around(pof.external(command)), journal="journal", max_evaluations=1)

    assert solve(BOWL).objective == solve(BOWL).objective == pytest.approx(9)
    assert Path("log").read_text() == "\n"
    with pytest.warns(UserWarning, match="has changed .* in 'simulate'"):
        assert solve("echo 2").objective == pytest.approx(10)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("./absent", "no program './absent'"),
        ("./plain", "not executable"),
        ("./headless", "first line"),
        ("cat | head", "without a shell"),
        ("cat 'open", "closing quotation"),
        ("", "needs a command"),
        (None, "needs a command"),
    ],
)
def test_a_command_that_cannot_run_is_the_models_fault(command, message):
    Path("plain").touch()
    Path("headless").write_text("echo 1")
    Path("headless").chmod(0o755)
    with pytest.raises(pof.ModelError, match=message):
        pof.solve(model_around(pof.external(command)))


@pytest.mark.parametrize("refused", [["symlink_to"], ["symlink_to", "hardlink_to"]])
def test_subfolders_are_shown_where_links_cannot_be_made(refused, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError("A required privilege is not held by the client")

    (tmp_path / "data" / "deep").mkdir(parents=True)
    (tmp_path / "data" / "deep" / "rate.txt").write_text("7")
    monkeypatch.chdir(tmp_path)
    for method in refused:
        monkeypatch.setattr(type(tmp_path), method, refuse)
    program = pof.external([sys.executable, "-c", "print(open('data/deep/rate.txt').read())"])
    assert program(1) == 7
    assert (tmp_path / "data" / "deep" / "rate.txt").exists()
