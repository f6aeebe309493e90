"""The flags of `pof-solve`. Imports nothing heavy, so that `--help` is quick."""

import argparse
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

from pof_model import __version__
from pof_solvers.core.options import METHODS, suggestion

ENGINES = ("ipopt", "highs", "scip")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pof-solve: {message}\nSee pof-solve --help.\n")


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a list such as 1.5,-2") from None


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=VALUE")
    for kind in (int, float):
        try:
            return name, kind(value)
        except ValueError:
            continue
    return name, value


def _sweep(text: str) -> tuple[str, list[float]]:
    name, _, values = text.rpartition("=")
    with suppress(ValueError):
        if name and ":" not in values:
            return name, [float(part) for part in values.split(",")]
        first, last, count = map(float, values.split(":"))
        if name and count >= 2 and count % 1 == 0:
            steps = int(count) - 1
            return name, [
                float(f"{first + (last - first) * k / steps:.14g}") for k in range(steps + 1)
            ]
    raise argparse.ArgumentTypeError(f"'{text}' is not NAME=10,20,30 or NAME=FIRST:LAST:COUNT")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pof-solve",
        description="Solve a Pyomo or CasADi model that contains blackboxes.",
        epilog="Exit code 0: a feasible solution; 1: none found; 2: the model or the command line "
        "is at fault; 130: interrupted.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("model", help="Python file that defines the model")
    add("data", nargs="?", help="data file of a Pyomo AbstractModel")
    add("--version", action="version", version=f"pof {__version__}")

    add = parser.add_argument_group("output").add_argument
    add("--explain", action="store_true", help="show the index and the subproblem; solve nothing")
    add("--json", metavar="FILE", help="write the result as JSON")
    add("--report", metavar="FILE", help="write a self-contained HTML report")
    add("--history", metavar="FILE", help="write every evaluation as CSV")
    add("--trajectories", metavar="FILE", help="write a control problem's trajectories as CSV")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal")

    add = parser.add_argument_group("studies").add_argument
    add(
        "--sweep",
        type=_sweep,
        action="append",
        metavar="NAME=VALUES",
        help="solve for 10,20,30 or 10:50:9; repeatable",
    )
    add("--front", metavar="EXPRESSION", help="trade the objective against this")
    add("--points", type=int, metavar="N", help="of the front (default: 9)")
    add("--csv", metavar="FILE", help="write a study's table")

    add = parser.add_argument_group("search").add_argument
    add("--method", metavar="NAME", help=f"{', '.join(METHODS)} (default: auto)")
    add(
        "--x0",
        type=_numbers,
        metavar="X,...",
        help="starting index (default: at the initial values)",
    )
    add("--index", action="append", metavar="EXPRESSION", help="add to the index; repeatable")
    add("--max-evaluations", type=int, metavar="N", help="stop after N evaluations")
    add("--max-calls", type=int, metavar="N", help="make at most N blackbox calls")
    add("--max-seconds", type=float, metavar="S", help="stop after S seconds")
    add("--target", type=float, metavar="VALUE", help="stop at this objective")
    add("--tolerance", type=float, metavar="STEP", help="smallest poll step (default: 1e-10)")
    add("--gap", type=float, metavar="SHARE", help="relative gap to stop at (default: 1e-6)")
    add("--shrink", type=float, metavar="FACTOR", help="poll step factor after a failure")
    add("--grow", type=float, metavar="FACTOR", help="poll step factor after a success")
    add("--seed", type=int, metavar="N", help="random seed (default: 0)")

    add = parser.add_argument_group("subproblem").add_argument
    add("--ipopt", metavar="PATH", help="an IPOPT executable, or 'idaes' (default: CasADi's)")
    for engine in ENGINES:
        add(
            f"--{engine}-option",
            type=_setting,
            action="append",
            metavar="NAME=VALUE",
            help="repeatable",
        )
    add("--tee", action="store_true", help="print the engines' logs")
    add("--mesh-tolerance", type=float, metavar="ERROR", help="of a trajectory (default: 1e-6)")

    add = parser.add_argument_group("slow blackboxes").add_argument
    add("--journal", metavar="FILE", help="record every blackbox call, and resume from it")
    add("--workers", type=int, metavar="N", help="evaluate N indices at once")
    add("--scheduler", metavar="ADDRESS", help="evaluate on this Dask cluster")
    return parser


def parse(words: Sequence[str]) -> argparse.Namespace:
    # argparse takes "-1.5,2" and "-1e-3" for flags unless they are joined to their own.
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-(\.?\d|inf)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    parser = _parser()
    flags, unknown = parser.parse_known_intermixed_args(joined)
    if unknown:
        known = re.findall(r"\[(--[\w-]+)", parser.format_usage())
        hint = suggestion(unknown[0].split("=")[0], known)
        parser.error(f"there is no flag or place for '{unknown[0]}'. {hint}")
    return flags
