"""From a blackbox to the function that `@pof.blackbox` made of it, and back."""

import sys
from typing import Any

from pof_solvers.core.blackbox import Blackbox


def blackbox_of(function: Any) -> Blackbox | None:
    """It is read from the closure, since an attribute could enter journals' fingerprints."""
    cells = getattr(function, "__closure__", None) or ()
    is_marked = getattr(function, "__globals__", {}).get("__name__") == "pof_model.marking"
    held = (cell.cell_contents for cell in cells if is_marked)
    return next((value for value in held if isinstance(value, Blackbox)), None)


def marked_by_name(blackbox: Blackbox) -> Any:
    """The marked function, if it has taken the place of the plain one in its module."""
    function = blackbox.function
    found: Any = sys.modules.get(getattr(function, "__module__", None) or "")
    for name in getattr(function, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found if blackbox_of(found) is blackbox else None
