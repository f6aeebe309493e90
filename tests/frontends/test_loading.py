"""Model files: finding the model, and telling what is wrong with one."""

import sys

import pyomo.environ as pyo
import pytest

import pof_model as pof
from pof_model import ModelError

PYOMO = """import math, numpy as np, pyomo.environ as pyo
model = pyo.ConcreteModel()
model.y = y = pyo.Var(initialize=1)
"""
CASADI = """import math, numpy as np, casadi as ca
model = ca.Opti()
y = model.variable()
"""
ABSTRACT = """import pyomo.environ as pyo
model = pyo.AbstractModel()
model.sites = pyo.Set()
model.goal = pyo.Param(model.sites)
model.y = pyo.Var(model.sites)
model.cost = pyo.Objective(rule=lambda m: sum((m.y[s] - m.goal[s]) ** 2 for s in m.sites))
"""
DATA = "set sites := Nord Sud;\nparam goal := Nord 2 Sud 5;\n"
NEW = "from pyomo.environ import ConcreteModel as New\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))

    def written(text, name="model.py", encoding="utf-8", newline="\n"):
        path = tmp_path / "modèles d'été" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding=encoding, newline=newline)
        return path

    return written


@pytest.mark.parametrize(
    "source",
    [
        "other = New()\nmodel = New('it')\ndef create_model(): return New()",
        "other = New()\ndef create_model(size=3): return New('it')",
        "def build_model(): return New('it')",
        "import pyomo.environ as p\nm = alias = New('it')\nm.part = part = p.Block()",
        "model = 'linear'\nm = New('it')\nif __name__ == '__main__':\n    raise SystemExit",
        "import argparse\nargparse.ArgumentParser().parse_args()\nm = New('it')",
        "import dataclasses\n@dataclasses.dataclass\nclass A:\n    b: 'int'\nm = New('it')",
        "import pyomo.environ as p\nmodel = p.AbstractModel('it')\nm = model.create_instance()",
    ],
)
def test_the_model_is_found(write, source):
    assert pof.load(write(NEW + source)).name == "it"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "defines no model"),
        ("a, b = New(), New()", r"several models \(a, b\)"),
        ("def create_model(): New()", r"create_model\(\) returned NoneType"),
        ("def build_model(size): ...", "'size'.*Give each argument a default"),
        ("model = (", r"model\.py, line 2:\n.*\nSyntaxError"),
        ("import absent_package", r"line 2:\n    import absent_package\nModuleNotFoundError"),
        ("raise ModuleNotFoundError(\"No module named 'cantera'\")", "extra `examples`"),
        ("import sys; sys.exit(3)", r"(?s)line 2.*__main__"),
        ("import pyomo.environ as p; p.SolverFactory('cplex').solve(New())", "__main__"),
    ],
)
def test_a_faulty_file_is_explained(write, source, message):
    with pytest.raises(ModelError, match=message):
        pof.load(write(NEW + source))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("header", [PYOMO, CASADI], ids=["pyomo", "casadi"])
@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("1 if y > 2 else 3", "pof.maximum"),
        ("max(y, 1)", "pof.maximum"),
        ("min(y * y, 2 * y)", "pof.minimum"),
        ("math.exp(y)", "needs a number"),
        ("math.floor(float(y + 1))", "needs a number"),
        ("int(y)", "needs a number"),
        ("[9, 4, 7][y]", "pof.lookup"),
        ("[9, 4, 7][y - 1]", "pof.lookup"),
        ("{0: 1}[y]", "pof.lookup"),
        ("np.arange(3)[y]", "pof.lookup"),
        ("range(y)", "pof.lookup"),
    ],
)
def test_python_on_a_variable_is_explained_with_its_line(write, header, line, remedy):
    with pytest.raises(ModelError) as caught:
        pof.load(write(f"{header}cost = {line}\n"))
    for expected in ("model.py, line 4", line, remedy, "@pof.blackbox"):
        assert expected in str(caught.value)


@pytest.mark.parametrize(
    "source",
    [
        *(f"{PYOMO}{line}" for line in ("math.floor(y)", "round(y)", "y % 2", "np.exp(y)")),
        f"{CASADI}math.exp(ca.SX.sym('s'))",
    ],
)
def test_what_only_one_library_cannot_do_is_explained(write, source):
    with pytest.raises(ModelError, match=r"(?s)line 4.*@pof\.blackbox"):
        pof.load(write(source))


def test_a_fault_in_a_rule_of_a_neighbour_is_shown_once_at_its_line(write, caplog):
    write("def rule(m):\n    return max(m.y, 0)\n", "parts/rules.py")
    with pytest.raises(ModelError, match=r"(?s)rules\.py, line 2.*model\.py, line 5"):
        pof.load(write(f"{PYOMO}from parts.rules import rule\nmodel.f = pyo.Objective(rule=rule)"))
    assert not caplog.records


def test_each_file_gets_its_own_neighbours(write):
    for folder in ("first", "second", "first"):
        write(f"NAME = '{folder}'", f"{folder}/plant_settings.py")
        source = f"{NEW}from plant_settings import NAME\nmodel = New(NAME)"
        assert pof.load(write(source, f"{folder}/model.py")).name == folder


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_abstract_model_reads_its_data_however_it_was_saved(write, encoding, newline):
    path = write(f"# é\n{ABSTRACT}", encoding="utf-8-sig", newline=newline)
    model = pof.load(path, write(DATA.replace("Sud", "'Île'"), "données.dat", encoding, newline))
    pof.solve(model)
    assert pyo.value(model.y["Île"]) == pytest.approx(5)


@pytest.mark.parametrize(
    ("source", "data", "message"),
    [
        (ABSTRACT, None, "name its data file"),
        (ABSTRACT, "set sites := a b", "Cannot read the data file"),
        (ABSTRACT, "set sites := a;", r"(?s)line 6.*goal.*Check the data in 'data\.dat'"),
        (ABSTRACT, "", "data.dat"),
        (ABSTRACT, f"{DATA}param y := Nord 3;", "values to the variable 'y'"),
        (PYOMO, DATA, "is for a Pyomo AbstractModel"),
    ],
)
def test_faulty_data_is_explained(write, source, data, message):
    with pytest.raises(ModelError, match=message):
        pof.load(write(source), None if data is None else write(data, "data.dat"))


@pytest.mark.parametrize("name", ["DATA.DAT", "data.txt", "data"])
def test_a_data_file_may_have_any_usual_name(write, name):
    assert pof.load(write(ABSTRACT), write(DATA, name)).goal["Sud"] == 5


def test_missing_and_swapped_files_are_explained(write):
    model, data = write(ABSTRACT), write(DATA, "data.dat")
    with pytest.raises(ModelError, match="Cannot read the model file"):
        pof.load(model.with_name("absent.py"))
    with pytest.raises(ModelError, match="Cannot read the data file"):
        pof.load(model, data.with_name("absent.dat"))
    with pytest.raises(ModelError, match="not a Python file"):
        pof.load(data, model)


def test_a_doubtful_encoding_is_never_guessed_silently(write):
    model, data = write(ABSTRACT), write(f"{DATA}# é", "data.dat", "cp1252")
    with pytest.warns(UserWarning, match="Line 3 .* Windows-1252"):
        pof.load(model, data)
    data.write_bytes("# Île\n".encode() + data.read_bytes())
    with pytest.raises(ModelError, match=r"Line 4 .* not UTF-8"):
        pof.load(model, data)


def test_data_that_the_system_cannot_encode_is_explained(write, monkeypatch):
    monkeypatch.setattr("locale.getpreferredencoding", lambda _: "ascii")
    with pytest.raises(ModelError, match="PYTHONUTF8=1"):
        pof.load(write(ABSTRACT), write(DATA.replace("Sud", "'Île'"), "data.dat"))


def test_a_mistyped_set_in_the_data_gets_a_warning(write):
    with pytest.warns(UserWarning, match="'site'.*Did you mean 'sites'"):
        pof.load(write(ABSTRACT), write(f"{DATA}set site := Est;", "data.dat"))
