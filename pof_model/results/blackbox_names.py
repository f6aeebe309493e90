"""What to call a blackbox whose function has no name."""

import inspect
import linecache
import re
from pathlib import Path

from pof_solvers.core.blackbox import Blackbox

LAMBDA = "<lambda>"
_ASSIGNED = re.compile(r"\s*(?:\w+\.)*(\w+)\s*=[^=]")


def blackbox_name(blackbox: Blackbox) -> str:
    """A lambda goes by the name that its line assigns, or else by that line."""
    code = getattr(inspect.unwrap(blackbox.function), "__code__", None)
    if blackbox.name != LAMBDA or code is None:
        return blackbox.name.replace(LAMBDA, "function")
    line = linecache.getline(code.co_filename, code.co_firstlineno)
    assigned = _ASSIGNED.match(line)
    if assigned and line.count("lambda") == 1 and not re.search(r"Objective|Constraint", line):
        return assigned[1]
    return f"function in {Path(code.co_filename).name}, line {code.co_firstlineno}"
