"""AMPL's solution file. Pyomo's reader drops the point for some endings, and we need it."""

from dataclasses import dataclass

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.engines.nlp import Ending

# By the hundreds of AMPL's result code.
_ENDINGS = {0: Ending.SOLVED, 1: Ending.SOLVED, 2: Ending.INFEASIBLE, 3: Ending.UNBOUNDED}


@dataclass(frozen=True, eq=False)
class SolutionFile:
    ending: Ending
    message: str
    # In the order of the NL file. Each is empty if the solver gave none.
    point: Vector
    row_duals: Vector
    # For each suffix, the values by position.
    suffixes: dict[str, dict[int, float]]


def read_solution(text: str) -> SolutionFile:
    """Raises ValueError if the text is not such a file."""
    lines = [line.strip() for line in text.splitlines()]
    start = lines.index("Options")
    message = next(filter(None, lines[:start]), "").lstrip("\b")
    try:
        count = int(lines[start + 1])
        # A count above 4 announces a tolerance, which follows the four sizes.
        sizes = start + 2 + (count - 2 if count > 4 else count)
        _, duals, _, primals = map(int, lines[sizes : sizes + 4])
        first = sizes + 4 + (count > 4)
        end = first + duals + primals
        numbers = np.array(lines[first:end], dtype=float)
        code = int(lines[end].split()[2])
        suffixes = _suffixes(lines[end + 1 :])
    except IndexError:
        raise ValueError("the solution file is cut short") from None
    ending = _ENDINGS.get(code // 100, Ending.FAILED)
    return SolutionFile(ending, message, numbers[duals:], numbers[:duals], suffixes)


def _suffixes(lines: list[str]) -> dict[str, dict[int, float]]:
    found = {}
    for number, line in enumerate(lines):
        if line.startswith("suffix "):
            _, _, count, _, _, table_lines = line.split()
            first = number + 2 + int(table_lines)
            pairs = map(str.split, lines[first : first + int(count)])
            found[lines[number + 1]] = {int(place): float(value) for place, value in pairs}
    return found
