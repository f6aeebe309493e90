"""Why Pyomo cannot read a `.dat` file: the line and the cause, in place of its parser's text."""

import re
import unicodedata
from collections.abc import Callable

_LEXER = re.compile(r"ERROR: Token \w+ Value (.).* Line (\d+) Column \d+\s*$", re.DOTALL)
_PARSER = re.compile(r"Syntax error at token '\w+' with value '(.*)' \(line (\d+),", re.DOTALL)
_COMMENT_OR_TEXT = re.compile(r"""#[^\n]*|/\*.*?\*/|"[^"]*"|'[^']*'""", re.DOTALL)
_COMMANDS = ("set", "param", "table", "load", "store", "include", "data", "end", "namespace")
_MINUS_SIGNS = "\u2212\u2013\u2014"


def explain_data_fault(text: str, error: Exception, fails: Callable[[str], bool]) -> str:
    """`fails` says whether Pyomo refuses a shorter text too."""
    lines = text.splitlines()
    code = _COMMENT_OR_TEXT.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), "\n".join(lines))
    told = str(error)
    if found := _LEXER.search(told):
        number, cause = _line_of(code, found[1], int(found[2])), _character(found[1])
    elif found := _PARSER.search(told):
        number, cause = _misplaced(code, found[1], int(found[2]))
    elif "Syntax error at end of file" in told:
        number = code.rstrip().count("\n") + 1
        cause = "The file ends within a statement. End each statement with a semicolon."
    else:
        number = _first_failing(code, "\n".join(lines), fails)
        cause = (
            f"The statement that starts here does not fit the model ({told.strip():.200}). Check "
            "that every row has its subscripts and one value for each column."
        )
    shown = lines[number - 1].strip() if 0 < number <= len(lines) else ""
    return f"line {number}:\n    {shown:.100}\n{cause}"


def _line_of(code: str, character: str, reported: int) -> int:
    """The parser does not count the lines inside quotes and brackets."""
    return code.count("\n", 0, code.index(character)) + 1 if character in code else reported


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
    earlier = "\n".join(code.split("\n")[: number - 1]).rstrip()
    if token in _COMMANDS and earlier and not earlier.endswith((";", "{", "}")):
        return earlier.count("\n") + 1, "The statement is not ended. Add a semicolon."
    return number, (
        f"'{token:.40}' is not expected here. A statement starts with set or param, has := before "
        "its values, and ends with one semicolon. A comment starts with #."
    )


def _first_failing(code: str, text: str, fails: Callable[[str], bool]) -> int:
    """The line on which the first faulty statement starts, by bisection."""
    ends = [0, *(found.end() for found in re.finditer(";", code))]
    good, bad = 0, len(ends) - 1
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (good, middle) if fails(text[: ends[middle]]) else (middle, bad)
    rest = code[ends[good] :]
    return code.count("\n", 0, len(code) - len(rest.lstrip())) + 1
