"""The benchmark's cap and its medians: a run that was cut off only gives a lower bound."""

import sys
import time

import pytest

from support import ROOT

sys.path.append(str(ROOT / "benchmarks"))
from comparison.runs import CUT_OFF, Mark, Run, capped, costs

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="the benchmark forks"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]


def test_a_solver_that_hangs_is_cut_off_with_what_it_had():
    run = capped(lambda meter: (meter(5.0), meter(3.0), time.sleep(600)), 2)
    assert (run.ending, run.last.calls, run.last.best) == (CUT_OFF, 2, 3)


def test_the_target_ends_a_run():
    run = capped(lambda meter: [meter(value) for value in range(9, 0, -1)], 60, target=6)
    assert (run.ending, run.reaching(6).calls, run.last.calls) == ("finished", 4, 4)


@pytest.mark.parametrize(
    ("outcomes", "text"),
    [
        ([(10, 0), (20, 0), (90, 1)], "20"),
        ([(10, 0), (20, 0), (5, 1)], "more than 10"),
        ([(10, 0), (20, 1), (90, 1)], "more than 20"),
    ],
)
def test_a_median_is_exact_only_if_no_cut_off_run_could_move_it(outcomes, text):
    runs = [Run([Mark(calls, 1.0, best)]) for calls, best in outcomes]
    assert costs(runs, 0)[0].text(".0f") == text
