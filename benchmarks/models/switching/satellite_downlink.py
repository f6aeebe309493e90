"""Empty a satellite's recorder in one pass. The radio's power is a step table of the data rate.
Reference: waiting data costs, so the rate steps down the table's lower hull, at known intervals.
"""

import numpy as np

import pof_model as pof

UP_TO = [0.0, 5.0, 12.0, 20.0, 40.0]  # Mbit/s
POWER = [2.0, 6.0, 21.0, 26.0, 70.0]  # W
RECORDED, PASS = 9000.0, 600.0  # Mbit, s
LATENCY = 0.004  # J for each Mbit that waits a second


def build():
    problem = pof.OptimalControl(horizon=PASS)
    backlog = problem.state("backlog", initial=RECORDED, final=0, bounds=(0, RECORDED))
    rate = problem.control("rate", bounds=(0, UP_TO[-1]))
    radio = pof.lookup(UP_TO, POWER, kind="up_to")
    problem.dynamics(backlog, -rate)
    problem.minimize(problem.integral(radio(rate) + LATENCY * backlog))
    return problem


def reference():
    hull = [4, 3, 1, 0]  # the 12 Mbit/s mode never pays
    rates, powers = np.array(UP_TO)[hull], np.array(POWER)[hull]
    middle = -np.diff(np.diff(powers) / np.diff(rates)) / LATENCY
    first = (RECORDED - rates[1:3] @ middle) / rates[0]
    seconds = np.array([first, *middle, PASS - first - middle.sum()])
    sent = rates * seconds
    mean_backlog = RECORDED - np.cumsum(sent) + sent / 2
    return float(seconds @ (powers + LATENCY * mean_backlog))
