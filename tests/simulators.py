"""Models, and ways to watch real runs, for the tests of slow and failing blackboxes."""

import contextlib
import os
import subprocess
import sys
import textwrap
import time

import casadi as ca
import psutil

import pof_model as pof

PATIENCE = 90

# CasADi starts sooner than Pyomo. With y = (x/2, x/2), Φ(x) = (x - 4)²/2 + simulate(x).
MODEL_FILE = """
import os, time
import casadi as ca
import pof_model as pof

def log(x):
    with open("calls.log", "a") as file:
        print(repr(x), os.getpid(), file=file)

{definition}

model = ca.Opti()
y = model.variable(2)
model.subject_to(model.bounded(-5, y, 5))
model.minimize(ca.sumsqr(y - 2) + simulate(y[0] + y[1]))
"""
# Where simulate(x) = (x - 1)², Φ is least at x = 2.
BEST_INDEX, BEST_VALUE = 2.0, 3.0


def bowl(x):
    return (x - 1) ** 2


def model_around(simulate, start=0.0):
    """The model of MODEL_FILE around a marked blackbox."""
    model = ca.Opti()
    y = model.variable(2)
    model.subject_to(model.bounded(-5, y, 5))
    model.set_initial(y, start / 2)
    model.minimize(ca.sumsqr(y - 2) + simulate(y[0] + y[1]))
    return model


def solve_around(function, *, start=0.0, timeout=None, **options):
    model = model_around(pof.blackbox(function, timeout=timeout), start)
    return pof.solve(model, **{"tolerance": 1e-5, **options})


def write_model(folder, definition, name="model.py"):
    path = folder / name
    path.write_text(MODEL_FILE.format(definition=textwrap.dedent(definition)))
    return path


def logged(folder):
    """The argument of each call that the model file's `log` has seen."""
    path = folder / "calls.log"
    return [line.split()[0] for line in path.read_text().splitlines()] if path.exists() else []


def path_of(result):
    return [(entry.x.tolist(), entry.status, repr(entry.objective)) for entry in result.history]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def children():
    """This process's living descendants, but for the two that track loky's semaphores."""
    found = set()
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if not is_gone(child) and "resource_tracker" not in " ".join(child.cmdline()):
                found.add(child)
    return found


@contextlib.contextmanager
def started(folder, *words):
    """`pof-solve model.py` in a process group of its own, as a terminal starts it."""
    (folder / "tmp").mkdir(exist_ok=True)
    with subprocess.Popen(
        [sys.executable, "-m", "pof_model", "model.py", *map(str, words)],
        cwd=folder,
        env={**os.environ, "TMPDIR": str(folder / "tmp")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()
