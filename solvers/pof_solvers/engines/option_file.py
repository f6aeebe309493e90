"""IPOPT's file of options, which is read only when `ipopt_options` names it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pof_solvers.core.errors import ModelError

NAMING = "option_file_name"
_SCALING = "nlp_scaling_method"


def named_file(options: Mapping[str, Any]) -> Path | None:
    """IPOPT itself would pass over a missing one in silence."""
    if not options.get(NAMING):
        return None
    path = Path(options[NAMING])
    if not path.is_file():
        raise ModelError(
            f"ipopt_options names the file '{path}', which does not exist. Correct {NAMING}."
        )
    return path


def beside_file(options: Mapping[str, Any], file: Path | None) -> dict[str, Any]:
    """What to pass with the file: only options that it does not set, so that it prevails."""
    lines = file.read_text(errors="replace").lower().splitlines() if file else []
    taken = {words[0]: words[1] for words in map(str.split, lines) if len(words) > 1}
    passed = {name: value for name, value in options.items() if name not in taken}
    # The user's factors are already in the program, so IPOPT has none left to apply.
    if {**options, **taken}.get(_SCALING) == "user-scaling":
        passed[_SCALING] = "none"
    return passed


def skipped_file_notes(options: Mapping[str, Any]) -> list[str]:
    if NAMING in options or not Path("ipopt.opt").is_file():
        return []
    return [
        "The file ipopt.opt in the working folder was skipped. To use it, give "
        f"ipopt_options={{'{NAMING}': 'ipopt.opt'}}."
    ]
