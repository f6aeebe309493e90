"""A fault in a model file, told with the user's line and a remedy instead of a traceback."""

import functools
import logging
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pof_solvers.core.errors import ModelError

_OWN_FOLDERS = (Path(__file__).parent, Path(sys.modules["pof_solvers"].__path__[0]))
_SYMBOL = r"\w*(?:MX|SX|Var|VarData|Expression|ExpressionData)\b"
_MARK = "move the code into a function marked with @pof.blackbox, which receives numbers."
# What Pyomo, CasADi, NumPy and Python say when a variable is used as a number.
_REMEDIES = (
    (
        r"Pyomo (?:expression|numeric value).* to bool|truth value of a (?:numeric MX|CasADi)",
        "Python's if, and, or, min and max need a number, and a variable has none yet. Use "
        f"pof.maximum, pof.minimum, pyo.Expr_if or casadi.if_else, or {_MARK}",
    ),
    (
        rf"indices must be .* not {_SYMBOL}|unhashable type: '{_SYMBOL}|^KeyError: [MS]X\("
        rf"|'{_SYMBOL}' object cannot be interpreted as an integer",
        f"A variable cannot be a subscript or a count. Use pof.lookup, or {_MARK}",
    ),
    (
        r"are valid indices",
        f"If the subscript is a variable, use pof.lookup, or {_MARK}",
    ),
    (
        r"Implicit conversion of Pyomo|to_(?:double|int)'? not defined|a CasADi symbol to a number"
        rf"|{_SYMBOL} doesn't define __|non-Integral \(type [MS]X|argument \d of type {_SYMBOL}"
        rf"|operand type\(s\) for (?:%|//|divmod).*'{_SYMBOL}|Cannot cast .*dtype\('O'\)"
        rf"|(?:int|float)\(\) argument must be .* not '{_SYMBOL}",
        "This needs a number, and a variable has none yet. Use the modelling library's own "
        f"function (pyo.floor, pyo.exp, casadi.floor and so on), or {_MARK}",
    ),
    (
        r"^ModuleNotFoundError: No module named '(?:cantera|CoolProp|sklearn)'",
        "Install that package. pof's extra `examples` brings Cantera, CoolProp and scikit-learn.",
    ),
    (
        r"No executable found for solver|unavailable solver|Opti::solve|^SystemExit",
        'Put what the file does after building its model under `if __name__ == "__main__":`.',
    ),
)


def explain_fault(error: BaseException, folder: Path) -> str:
    """The error, with the last line of the user's own code that led to it."""
    if isinstance(error, SyntaxError) and error.lineno:
        source = f"    {error.text.strip()}\n" if error.text else ""
        return f"{error.filename}, line {error.lineno}:\n{source}SyntaxError: {error.msg}"
    told = str(error) if isinstance(error, ModelError) else _with_remedy(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if _is_users(frame.filename, folder)]
    if not own:
        return told
    lines = [f"{own[-1].filename}, line {own[-1].lineno}:", f"    {own[-1].line}"]
    if len(own) > 1:
        lines += [f"called from {own[0].filename}, line {own[0].lineno}:", f"    {own[0].line}"]
    return "\n".join([*lines, told])


def _with_remedy(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}".strip()
    for pattern, remedy in _REMEDIES:
        if re.search(pattern, text, re.DOTALL):
            # The libraries' own advice follows on further lines, and knows nothing of blackboxes.
            return f"{re.sub(r'[.]{3}/casadi/[^ ]+ ', '', text.splitlines()[0]):.200}\n{remedy}"
    return text


def _is_users(filename: str, folder: Path) -> bool:
    path = Path(filename)
    return (
        path.is_relative_to(folder)
        and not {"site-packages", "dist-packages"}.intersection(path.relative_to(folder).parts)
        and not any(map(path.is_relative_to, (*_OWN_FOLDERS, Path(logging.__file__).parents[1])))
    )


@contextmanager
def faults_exposed(folder: Path) -> Iterator[None]:
    """While a model file runs, makes a silent mistake raise and a loud one be told only once."""
    import casadi as ca

    convert = ca.SX.__float__

    @functools.wraps(convert)
    def checked(value: Any) -> float:
        if not value.is_constant() and _is_users(sys._getframe(1).f_code.co_filename, folder):
            raise TypeError("Converting a CasADi symbol to a number would give NaN.")
        return convert(value)

    def is_news(record: logging.LogRecord) -> bool:
        """Pyomo logs an exception on its way out, to standard output."""
        return record.levelno < logging.ERROR or sys.exc_info()[1] is None

    logger = logging.getLogger("pyomo.core")
    ca.SX.__float__ = checked
    logger.addFilter(is_news)
    try:
        yield
    finally:
        ca.SX.__float__ = convert
        logger.removeFilter(is_news)
