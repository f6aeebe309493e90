"""What `pof-solve` prints, writes and returns."""

import json
import os
import subprocess
import sys

import pytest

import pof_model as pof
from pof_model.cli import main
from support import PROBLEMS, pof_solve

FREIGHT = PROBLEMS / "freight.py"
ABSTRACT = """import math, pyomo.environ as pyo, pof_model as pof
model = pyo.AbstractModel()
model.goal = pyo.Param()
model.y = pyo.Var(bounds=(0, 10))
fee = pof.blackbox(lambda y: 3 * math.ceil(y))
model.cost = pyo.Objective(rule=lambda m: (m.y - m.goal) ** 2 + fee(m.y))
model.least = pyo.Constraint(rule=lambda m: m.y >= m.goal - 2)
"""


@pytest.fixture
def abstract(tmp_path):
    def files(goal):
        (tmp_path / "model.py").write_text(ABSTRACT)
        (tmp_path / "data.dat").write_text(f"param goal := {goal};")
        return [str(tmp_path / "model.py"), str(tmp_path / "data.dat")]

    return files


def test_a_solution_is_printed_cleanly_and_written_as_json(tmp_path):
    run = pof_solve(FREIGHT, "--json", tmp_path / "out.json")
    assert (run.returncode, run.stderr) == (0, "")
    assert "3775.630625" in run.stdout
    assert "jump" in run.stdout
    assert not any(noise in run.stdout for noise in ("\x1b", "\r", "Ipopt", "global"))
    written = json.loads((tmp_path / "out.json").read_text())
    assert written.keys() >= {"status", "message", "violation", "evaluations"}
    assert written["objective"] == pytest.approx(3775.630625)
    assert written["x"] == pytest.approx([144])
    assert sum(written["variables"][f"make[{i}]"] for i in range(50)) == pytest.approx(144)


def test_an_abstract_model_takes_a_data_file(abstract, capsys):
    assert main(abstract(4.3)) == 0
    assert "10.69" in capsys.readouterr().out


def test_no_solution_is_exit_code_1(abstract, capsys):
    assert main([*abstract(20), "--max-evaluations", "30"]) == 1
    assert "least (by 8)" in capsys.readouterr().out


def test_a_reader_that_leaves_does_not_change_the_exit_code(abstract):
    command = [sys.executable, "-m", "pof_model", *abstract(20), "--max-evaluations", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 1)


def test_a_fault_is_exit_code_2_with_the_line_and_no_traceback(tmp_path):
    (tmp_path / "model.py").write_text(ABSTRACT.replace("fee(m.y)", "math.ceil(m.y)"))
    (tmp_path / "data.dat").write_text("param goal := 1;")
    run = pof_solve("model.py", "data.dat", cwd=tmp_path)
    assert (run.returncode, run.stdout) == (2, "")
    assert "model.py, line 6" in run.stderr
    assert "@pof.blackbox" in run.stderr
    assert "Traceback" not in run.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--max-evaluation", "3"], "Did you mean '--max-evaluations'"),
        (["--method", "cdms"], "Did you mean 'cdsm'"),
        (["--x0", "-1.5,2"], "x0 has 2 value"),
        (["--json", "absent/out.json"], "cannot write"),
        (["--index", "nothing"], "NameError"),
        (["--trajectories", "states.csv"], "this is neither"),
    ],
)
def test_a_wrong_command_line_is_exit_code_2(words, message, capsys):
    try:
        code = main([str(FREIGHT), *words])
    except SystemExit as stop:
        code = stop.code
    assert code == 2
    assert message in capsys.readouterr().err


def test_explain_calls_no_blackbox(tmp_path, capsys):
    path = tmp_path / "model.py"
    path.write_text(FREIGHT.read_text().replace("return 900", "raise SystemExit(9)  #"))
    assert main([str(path), "--explain"]) == 0
    shown = capsys.readouterr().out
    assert all(part in shown for part in ("freight: 1 call", "1 coordinate", "50 variables"))


def test_a_casadi_model_never_imports_pyomo():
    script = (
        "import sys; from pof_model.cli import main; "
        "assert main([sys.argv[1], '--max-evaluations', '2']) == 0; "
        "assert 'pyomo' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, PROBLEMS / "dim2.py"], check=True)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_a_terminal_gets_one_live_line_that_is_then_erased(monkeypatch):
    reader, writer = os.openpty()
    with os.fdopen(writer, "w") as terminal, os.fdopen(reader, "rb", buffering=0) as screen:
        monkeypatch.setattr(sys, "stderr", terminal)
        main([str(FREIGHT), "--max-evaluations", "3"])
        print("end", file=terminal, flush=True)
        shown = b""
        while b"end" not in shown:
            shown += screen.read(4096)
    assert shown.startswith(b"\r\x1b[Kevaluation 1, best")
    assert shown.endswith(b"\r\x1b[Kend\r\n")


def test_progress_in_a_pipe_is_plain_lines(capsys):
    pof.solve(pof.load(FREIGHT), progress=True, max_evaluations=3)
    shown = capsys.readouterr().err
    assert shown.startswith("evaluation 1, best")
    assert "\x1b" not in shown
