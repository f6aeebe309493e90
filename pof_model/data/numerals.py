"""Numbers as people type them, with one decimal mark for a whole file."""

import re
from collections.abc import Iterable

_GROUPING = r"[ '’\u00a0\u202f]"
_FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}((\{other}|{_GROUPING})\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)"
        r"([eE][-+]?\d+)?|[-+]?(inf|infinity)",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


class Ambiguous(Exception):
    """Its text names the line, the cell and the remedy."""


def _bare(text: str) -> str:
    """A spreadsheet may guard a number with an apostrophe, or set a true minus sign."""
    return text.strip().removeprefix("'").replace("−", "-")


def is_numeral(text: str) -> bool:
    return any(form.fullmatch(_bare(text)) for form in _FORMS.values())


def number_of(text: str, mark: str) -> float | str | None:
    """The text itself if it is no number, and None if it is empty."""
    if not _FORMS[mark].fullmatch(bare := _bare(text)):
        return text or None
    return float(re.sub(rf"{_GROUPING}|\{'.' if mark == ',' else ','}", "", bare).replace(",", "."))


def decimal_mark(cells: Iterable[tuple[int, str]], separator: str) -> str:
    """The one that some number needs. `cells` have their lines' numbers."""
    needing: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, text in cells:
        marks = [mark for mark in ".," if isinstance(number_of(text, mark), float)]
        if len(marks) == 1:
            needing.setdefault(marks[0], (line, text))
        elif marks and number_of(text, ".") != number_of(text, ","):
            doubtful.setdefault("," if "," in text else ".", (line, text))
    if len(needing) > 1:
        (line, text), (other, more) = needing.values()
        raise Ambiguous(
            f"line {line} has {text!r} and line {other} has {more!r}, so the decimal mark is "
            "unclear. Use the same one throughout."
        )
    # Where commas part the cells, a point is no separator of thousands.
    if not needing and (doubt := doubtful.get(",") or (separator == ";" and doubtful.get("."))):
        raise Ambiguous(
            f"{doubt[1]!r} in line {doubt[0]} may have a decimal mark or a separator of thousands. "
            "Save it without such separators, or with another number of decimals."
        )
    return next(iter(needing), ".")
