"""Which edits the journal takes for a change of a blackbox."""

import os
import subprocess
import sys
import time
import types

import pytest

from pof_solvers.blackboxes.journal.fingerprint import fingerprints
from pof_solvers.core.blackbox import Blackbox, Constant, Site, Varying

SOURCE = '''
import dataclasses, enum, functools, logging, math, pathlib, threading
import numpy as np
import pof_model as pof
import plant_library

LOG = pathlib.Path(__file__).with_name("calls.log")
TABLE = np.array([1.0, 2.0])
NAMES = {"water", "steam", "air"}
LONG = list(range(50))
PRICE = 7
lock, logger = threading.Lock(), logging.getLogger(__name__)

class Matter(enum.Enum):
    GAS = 11

@dataclasses.dataclass
class Pump:
    head: float

    @property
    def power(self):
        return self.head * 9.81

    def algebra(self):
        return "an objective"

@functools.lru_cache
def cached(x):
    return x + 31

@pof.blackbox
def inner(x):
    return x + 41

def recursive(n, step=1):
    return recursive(n - step) if n > 0 else 51

def make(gain):
    pump, shifted = Pump(3.0), functools.partial(max, 61)
    def simulate(x):
        """Says what it does."""
        import plant_late
        with lock, LOG.open("a"):
            logger.info("called")
        total = gain * math.sin(x) + TABLE[0] + len(NAMES) + LONG[9] + Matter.GAS.value  # sum
        total += sum(k * 71 for k in range(3)) + pump.power + cached(x) + inner(x) + recursive(2)
        return total + shifted(x) + plant_library.loss(x) + plant_late.LATE
    return simulate

simulate = make(2.5)
'''
NEIGHBOURS = {
    "plant_library": "LOSS = 81\ndef loss(x):\n    return LOSS\ndef unused():\n    return 'idle'\n",
    "plant_late": "from plant_later import LATE\n",
    "plant_later": "LATE = 91\n",
}


def site_of(function, *constants):
    return Site(Blackbox(function, "simulate"), (Varying(), *map(Constant, constants)))


def write(folder, old="", new=""):
    folder.mkdir()
    for name, text in {"model": SOURCE, **NEIGHBOURS}.items():
        (folder / f"{name}.py").write_text(text.replace(old, new))


def fingerprint(folder, old="", new="", *, source_at_hand=True):
    write(folder, old, new)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        module = types.ModuleType(f"model_in_{folder.name}")
        module.__file__ = str(folder / "model.py")
        patch.setitem(sys.modules, module.__name__, module)
        exec(compile((folder / "model.py").read_text(), module.__file__, "exec"), vars(module))
        if not source_at_hand:
            (folder / "model.py").unlink()
        found = fingerprints([site_of(module.simulate)])[0]
        del sys.modules["plant_library"]
    assert not found.opaque
    return found.parts


@pytest.mark.parametrize("source_at_hand", [True, False])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("import plant_library\n", "import plant_library\n\n\n# More lines.\n"),
        ("# sum", "# total"),
        ("Says what it does", "Does what it says"),
        ("PRICE = 7", "PRICE = 8"),
        ("an objective", "another objective"),
        ("idle", "still idle"),
    ],
)
def test_an_edit_elsewhere_and_a_move_are_no_change(tmp_path, old, new, source_at_hand):
    before = fingerprint(tmp_path / "a", source_at_hand=source_at_hand)
    assert fingerprint(tmp_path / "b", old, new, source_at_hand=source_at_hand) == before


@pytest.mark.parametrize("source_at_hand", [True, False])
@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("math.sin", "math.cos", "code"),
        ("71", "72", "code"),
        ("make(2.5)", "make(2.6)", "gain"),
        ("[1.0, 2.0]", "[1.0, 2.1]", "TABLE"),
        ("steam", "ice", "NAMES[...]"),
        ("range(50)", "range(1, 51)", "LONG[...]"),
        ("GAS = 11", "GAS = 12", "Matter.GAS"),
        ("Pump(3.0)", "Pump(4.0)", "pump.head"),
        ("9.81", "9.8", "pump.power"),
        ("31", "32", "cached"),
        ("41", "42", "inner"),
        ("51", "52", "recursive"),
        ("step=1", "step=2", "recursive.(defaults)"),
        ("max, 61", "min, 61", "shifted"),
        ("LOSS = 81", "LOSS = 82", "plant_library."),
        ("LATE = 91", "LATE = 92", "plant_later.py"),
    ],
)
def test_an_edit_within_reach_is_named(tmp_path, old, new, part, source_at_hand):
    before = fingerprint(tmp_path / "a", source_at_hand=source_at_hand)
    after = fingerprint(tmp_path / "b", old, new, source_at_hand=source_at_hand)
    changed = [name for name in before if before[name] != after.get(name)]
    assert changed
    assert all(name.startswith(part) for name in changed)


def test_it_is_the_same_in_every_process(tmp_path):
    write(tmp_path / "a")
    script = (
        "import model; from pof_solvers.blackboxes.journal.walk import Walk;"
        "print(Walk(None).finish({'': model.simulate}).id)"
    )
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script],
            cwd=tmp_path / "a",
            env={**os.environ, "PYTHONHASHSEED": seed},
        )
        for seed in "12"
    }
    assert len(printed) == 1


def test_compiled_functions_are_the_same_in_every_process_and_told_apart():
    script = (
        "import cantera; from CoolProp.CoolProp import HAPropsSI, PropsSI;"
        "from pof_solvers.blackboxes.journal.walk import Walk;"
        "functions = PropsSI, HAPropsSI, cantera.get_data_directories, cantera.add_directory;"
        "print(*(Walk(None).finish({'f': function}).id for function in functions))"
    )
    first, second = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(2))
    assert first == second
    assert len(set(first.split())) == 4


def test_lambdas_on_one_line_and_constant_arguments_are_told_apart():
    low, high = (lambda x, *_: x - 1), (lambda x, *_: x + 1)
    sites = [site_of(low), site_of(high), site_of(low, "water"), site_of(low, "air")]
    assert len({found.id for found in fingerprints(sites)}) == 4


def test_an_object_that_hides_its_contents_is_known_by_how_it_was_made(tmp_path):
    def parts(text):
        path = tmp_path / "model.py"
        path.write_text(f"NAME = {text!r}\nview = memoryview(NAME.encode())\nf = lambda x: view[0]")
        names = {}
        exec(compile(path.read_text(), str(path), "exec"), names)
        (found,) = fingerprints([site_of(names["f"])])
        assert found.opaque == ["view"]
        return found.parts

    assert parts("water") == parts("water") != parts("air")


def test_a_pyomo_models_parameters_count_and_its_algebra_does_not():
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.price = pyo.Param([1, 2], initialize=3, mutable=True)
    model.y = pyo.Var()
    site = site_of(lambda x: x * pyo.value(model.price[2]))
    before = fingerprints([site])
    model.cost, model.y.value = pyo.Objective(expr=model.y**2), 4
    assert fingerprints([site]) == before
    model.price[2] = 5
    assert fingerprints([site]) != before


def test_a_casadi_callback_counts_with_its_python_half():
    import casadi as ca

    class Shift(ca.Callback):
        def __init__(self, offset):
            ca.Callback.__init__(self)
            self.offset = offset
            self.construct("shift", {})

        def eval(self, arguments):
            return [arguments[0] + self.offset]

    def identifier(offset):
        callback = Shift(offset)
        as_in_a_graph = callback(ca.MX.sym("x")).dep().which_function()
        (found,) = fingerprints([site_of(lambda x: as_in_a_graph(x))])
        assert not found.opaque
        return found.id

    assert identifier(1) == identifier(1) != identifier(2)


def test_a_cantera_phase_counts_without_the_time_stamp_of_its_pickle():
    cantera = pytest.importorskip("cantera")
    gas = cantera.Solution("h2o2.yaml")
    site = site_of(lambda x: gas.density * x)
    before = fingerprints([site])
    time.sleep(1.05)
    assert fingerprints([site]) == before
    gas.TP = 500, 1e5
    assert fingerprints([site]) != before
