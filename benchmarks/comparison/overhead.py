"""What the search itself costs per evaluation, outside IPOPT and the blackboxes."""

import itertools
import math
import time

import casadi as ca
import numpy as np

import pof_model as pof
import variants
from comparison.runs import capped
from comparison.solvers import nomad
from pof_model.solving import prepare
from pof_solvers.core.options import Options
from pof_solvers.run.loop import Run
from pof_solvers.run.session import Session

START = np.full(10, 4.0)


def rough(x):
    """Ripples at every scale, so that no search is soon done."""
    heights = 0.6 ** np.arange(25)[:, None]
    ripples = heights * (1 - np.cos((x - variants.CENTRE) * 2.0 ** np.arange(2, 27)[:, None]))
    return variants.kinked(x) + float(ripples.sum())


def _nomad_seconds(meter):
    stamps, inside = [], [0.0]

    def function(x):
        entered = time.perf_counter()
        stamps.append(entered - inside[0])
        if len(stamps) == 1000:
            meter.end("finished", (stamps[-1] - stamps[0]) / len(stamps))
        value = float(np.abs(x).sum()) + rough(x)
        inside[0] += time.perf_counter() - entered
        return value

    nomad(function, START, np.full(10, -math.inf), np.full(10, math.inf), 1)


def _own_seconds(function, budget):
    """The time outside IPOPT and the blackboxes, at each evaluation."""
    model, stamps = ca.Opti(), []
    y = model.variable(10)
    model.minimize(ca.norm_1(y) + pof.blackbox(function)(y))

    def note(evaluation):
        spent = session.clock.spent
        stamps.append(evaluation.seconds - spent["IPOPT"] - spent["blackboxes"] - spent["set-up"])

    # A result tells where the time went only once it is over, so this reads the run's own clock.
    options = Options(max_evaluations=budget, callback=note)
    _, partition = prepare(model, options)
    with Session.open(options) as session:
        Run(partition, session).execute(START)
    return stamps


def compare(seconds):
    peer, stamps = capped(_nomad_seconds, 5 * seconds).returned, _own_seconds(rough, 1000)
    first = (stamps[-1] - stamps[0]) / len(stamps)
    # Values that sink with every call keep the search from ever converging.
    calls = itertools.count()
    stamps = _own_seconds(lambda x: rough(x) - 1e-5 * next(calls), 10_500)
    early, late = stamps[1499] - stamps[499], stamps[-1] - stamps[-1001]
    print(f"\nTime per evaluation outside IPOPT and the blackbox: {1e3 * first:.2f} ms")
    if peer is not None:
        print(f"  over NOMAD's, first 1,000: {first / peer:.3f} (target under 0.5)")
    print(f"  around {len(stamps) - 500:,} over around 1,000: {late / early:.2f} (at most 2)")
