"""Tries to refute pof's claims on seeded random models.

    python benchmarks/claims.py FIRST LAST [--family NAME]

Each solve runs in a child process with a cap on its time. A model that is not plainly right is
written to --out as a runnable file. The last line printed holds the counts.
"""

import argparse
import importlib
import json
import os
import resource
import signal
import traceback
import warnings
from collections import Counter
from pathlib import Path

import pyomo.environ as pyo

import pof_model as pof
from random_models.generator import Generator
from random_models.judge import FAULTS, OTHERS, judge
from random_models.source import source


def trial(model, seconds):
    """`judge` in a child process, with limits on processor time, wall time and memory."""
    reading, writing = os.pipe()
    child = os.fork()
    if not child:
        try:
            resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 1))
            resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            signal.alarm(10 * seconds)
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            os.write(writing, json.dumps(judge(model)).encode())
        except Exception:
            fault = {"verdict": "tester_error", "detail": traceback.format_exc()[-400:]}
            os.write(writing, json.dumps(fault).encode())
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        text = pipe.read()
    _, status, usage = os.wait4(child, 0)
    number = os.WTERMSIG(status) if os.WIFSIGNALED(status) else 0
    late = number in (signal.SIGXCPU, signal.SIGKILL, signal.SIGALRM)
    died = {"verdict": "timeout" if late else "crash", "detail": f"signal {number}"}
    return {**(json.loads(text) if text else died), "cpu": usage.ru_utime + usage.ru_stime}


def warm_up():
    """Load the engines once, so that no child has to."""
    for name in ("highspy", "pyomo.gdp", "pyscipopt"):
        importlib.import_module(name)

    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 2))
    model.objective = pyo.Objective(expr=model.x**2)
    pof.solve(model)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int, help="not included")
    parser.add_argument("--family", choices=sorted({*Generator.FAMILIES, *Generator.AIMED}))
    parser.add_argument("--seconds", type=int, default=5, help="processor time for each model")
    parser.add_argument("--out", type=Path, default=Path("found"))
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    warnings.simplefilter("ignore")
    warm_up()
    counts, cpu = Counter(dict.fromkeys(("tried", "proved", *FAULTS, *OTHERS), 0)), 0.0
    for seed in range(options.first, options.last):
        generator = Generator(seed, options.family)
        model = generator.model()
        outcome = trial(model, options.seconds)
        verdict, cpu = outcome["verdict"], cpu + outcome["cpu"]
        counts.update(["tried", verdict] + ["proved"] * outcome.get("proved", False))
        if verdict == "ok":
            continue
        print(seed, generator.family, verdict, outcome["detail"], flush=True)
        heading = f"# {outcome['detail']!r}\n# {outcome.get('message', '')!r}\n"
        (options.out / f"{verdict}_{seed}.py").write_text(heading + source(model))
    print(*(f"{name}={count}" for name, count in counts.items()), f"cpu_seconds={cpu:.0f}")
    return int(any(counts[fault] for fault in FAULTS))


if __name__ == "__main__":
    raise SystemExit(main())
