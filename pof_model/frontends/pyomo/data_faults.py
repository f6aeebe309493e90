"""Why Pyomo cannot read a `.dat` file: the line and the cause, in place of its parser's text."""

import re
import unicodedata
from collections.abc import Callable

from pyomo.dataportal import parse_datacmds

_LEXER = re.compile(r"ERROR: Token \w+ Value (.)", re.DOTALL)
_PARSER = re.compile(r"Syntax error at token '\w+' with value '(.*)' \(line", re.DOTALL)
_REJECTED = re.compile(
    r"param=(\w+), index=(.*), value=(.*)\.\s+source error message=(.*)", re.DOTALL
)
_DECIMAL_COMMA = re.compile(r"\d,\d(?![^()\[\]{};]*[)\]}])")
_ROWS = "Check that every row has its subscripts and one value for each column."
_COMMENT_OR_TEXT = re.compile(r"""#[^\n]*|/\*.*?\*/|"[^"]*"|'[^']*'""", re.DOTALL)
_COMMANDS = ("set", "param", "table", "load", "store", "include", "data", "end", "namespace")
_MINUS_SIGNS = "\u2212\u2013\u2014"


def explain_data_fault(text: str, error: Exception, fails: Callable[[str], bool]) -> str:
    """`fails` says whether Pyomo refuses a shorter text too."""
    text, told = "\n".join(text.splitlines()), str(error)
    code = _without_comments(text)
    if found := _LEXER.search(told):
        return _at(text, _line_reached(), _character(found[1]))
    if found := _PARSER.search(told):
        return _at(text, *_misplaced(code, found[1], _line_reached()))
    if "Syntax error at end of file" in told:
        cause = "The file ends within a statement. End each statement with a semicolon."
        return _at(text, _line(code, len(code.rstrip())), cause)
    start, end = _first_failing(code, text, fails)
    if "Unexpected comma" in told:
        if found := _DECIMAL_COMMA.search(code, start, end):
            cause = "A number has a decimal comma, or one between thousands. Write it as 1234.5."
            return _at(text, _line(code, found.start()), cause)
        cause = "Values are separated by commas. Separate them by spaces."
        return _at(text, _line(code, max(start, code.find(",", start, end))), cause)
    if found := re.search(r"\n\s*(set|param)\b", code[start:end]):
        return _at(text, *_misplaced(code, found[1], _line(code, start + found.end())))
    cause = f"The statement that starts here does not fit the model ({told.strip():.200}). {_ROWS}"
    return _at(text, _line(code, start), cause)


def explain_rejected_value(text: str, error: Exception) -> str | None:
    """For a file that was read, but gives a parameter what it cannot take."""
    rejected = _REJECTED.search(str(error))
    if rejected is None:
        return None
    name, index, value, reason = rejected.groups()
    text = "\n".join(text.splitlines())
    code = _without_comments(text)
    statement = re.search(rf"\bparam\b[^;=]*\b{name}\b", code)
    if statement is None:
        return None
    entry = name if index == "None" else f"{name}[{index:.60}]"
    reason = " ".join(reason.strip("\"'").split())
    cause = f"This statement gives {entry} the value {value:.60} ({reason:.200}). {_ROWS}"
    return _at(text, _line(code, statement.start()), cause)


def _without_comments(text: str) -> str:
    """Blanks take the place of comments and quoted names, so that positions stay."""
    return _COMMENT_OR_TEXT.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), text)


def _at(text: str, number: int, cause: str) -> str:
    shown = "".join(text.split("\n")[number - 1 : number]).strip()
    return f"line {number}:\n    {shown:.100}\n{cause}"


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _line_reached() -> int:
    """The parser's own count runs on from every file that it has read before."""
    lexer = parse_datacmds.dat_lexer
    return _line(lexer.lexdata, lexer.lexpos)


def _character(character: str) -> str:
    name = unicodedata.name(character, "control character").lower()
    name = f"{name.replace('no-break', 'non-breaking')}, U+{ord(character):04X}"
    if character.isspace() or not character.isprintable():
        return f"It holds an invisible character ({name}). Delete it, or type an ordinary space."
    if character in "\"'":
        return f"The quote {character} is never closed. Close it."
    if character in _MINUS_SIGNS:
        remedy = "Type the minus sign as '-'."
    elif "quotation" in name:
        remedy = "Use straight quotes."
    else:
        remedy = "Remove it from a number, or put a name that holds it in quotes."
    return f"Pyomo does not accept '{character}' ({name}) here. {remedy}"


def _misplaced(code: str, token: str, number: int) -> tuple[int, str]:
    lines = code.split("\n")
    earlier, first = (
        "\n".join(lines[: number - 1]).rstrip(),
        re.match(r"\s*(\w*)", lines[number - 1]),
    )
    if first and first[1] in _COMMANDS and earlier and not earlier.endswith((";", "{", "}")):
        return earlier.count("\n") + 1, "The statement is not ended. Add a semicolon."
    return number, (
        f"'{token:.40}' is not expected here. A statement starts with set or param, has := before "
        "its values, and ends with one semicolon. A comment starts with #."
    )


def _first_failing(code: str, text: str, fails: Callable[[str], bool]) -> tuple[int, int]:
    """Where the first faulty statement starts and ends, by bisection."""
    ends = [0, *(found.end() for found in re.finditer(";", code))]
    good, bad = 0, len(ends) - 1
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (good, middle) if fails(text[: ends[middle]]) else (middle, bad)
    rest = code[ends[good] :]
    return len(code) - len(rest.lstrip()), ends[bad]
