"""A table from a CSV file as people save it, or from a data frame."""

import codecs
import csv
import io
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pof_model.data.numerals import Ambiguous, decimal_mark, is_numeral, number_of
from pof_solvers.core.errors import ModelError

# In the order of preference. A comma comes last, since it may be a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

# A line's number and its cells.
Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    headings: list[str]
    # Each cell is a float, None if it is empty, or else as it was given.
    columns: list[list[Any]]
    # What the user knows each row by.
    rows: list[str]

    def find(self, name: Any) -> int | None:
        """The column with that heading, whatever its case and its spaces."""
        for form in (str, folded):
            places = [k for k, heading in enumerate(self.headings) if form(heading) == form(name)]
            if len(places) > 1:
                raise ModelError(f"The data has {len(places)} columns named '{name}'. Keep one.")
            if places:
                return places[0]
        return None


def folded(heading: Any) -> str:
    """Without case, stray marks, or the difference between a space and an underscore."""
    text = unicodedata.normalize("NFKC", str(heading)).casefold()
    return " ".join(re.sub(r"[_\ufeff\u200b]", " ", text).split())


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def sheet_of(data: Any) -> Sheet:
    """From a path, a data frame, or a dictionary of columns."""
    if is_path(data):
        return _read(Path(data))
    if not hasattr(data, "items"):
        raise ModelError(
            f"data takes a data frame, a dictionary of columns or a file's path, not {data!r:.60}."
        )
    headings, given = [], []
    for heading, column in data.items():
        headings.append(str(heading))
        given.append(
            [_plain(cell) for cell in (column.values() if isinstance(column, dict) else column)]
        )
    if len(set(map(len, given))) > 1:
        raise ModelError("The data's columns differ in length. Give each a cell for every row.")
    keys = list(getattr(data, "index", range(len(given[0]) if given else 0)))
    kept = [k for k in range(len(keys)) if any(column[k] is not None for column in given)]
    return Sheet(
        headings, [[own[k] for k in kept] for own in given], [f"row {keys[k]}" for k in kept]
    )


def _plain(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip() or None
    try:
        return None if cell is None or str(cell) in ("<NA>", "nan") else float(cell)
    except (TypeError, ValueError):
        return cell


def _read(path: Path) -> Sheet:
    try:
        text = _decoded(path, path.read_bytes())
    except OSError as error:
        raise ModelError(
            f"Cannot read the data '{path}': {error.strerror}. Check its path."
        ) from None
    separator, lines = max(
        ((own, _table(_lines(text, own))) for own in _separators(text)),
        key=lambda found: _worth(found[1]),
    )
    if len(lines) < 2:
        raise ModelError(f"The data '{path}' has no row of numbers under a row of headings.")
    (first, headings), *body = lines
    if all(is_numeral(cell) for cell in headings if cell):
        raise ModelError(
            f"The data '{path}' has no headings. Add a line of them above line {first}."
        )
    for number, cells in body:
        if any(cells[len(headings) :]):
            raise ModelError(
                f"Line {number} of '{path}' has {len(cells)} cells under {len(headings)} headings. "
                f"Put quotes around a cell that holds a {separator!r}, or save with semicolons."
            )
    body = [
        (n, [*cells, *[""] * len(headings)][: len(headings)])
        for n, cells in body
        if cells != headings
    ]
    try:
        mark = decimal_mark([(number, cell) for number, cells in body for cell in cells], separator)
    except Ambiguous as doubt:
        raise ModelError(f"In the data '{path}', {doubt}") from None
    columns = [
        [number_of(cell, mark) for cell in own]
        for own in zip(*(cells for _, cells in body), strict=True)
    ]
    kept = [k for k, own in enumerate(columns) if headings[k] or any(x is not None for x in own)]
    return Sheet(
        [headings[k] for k in kept], [columns[k] for k in kept], [f"line {n}" for n, _ in body]
    )


def _decoded(path: Path, content: bytes) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ModelError(
            f"'{path}' is a workbook. Save it as CSV, or pass pandas.read_excel(path)."
        )
    marked = [encoding for mark, encoding in _MARKS if content.startswith(mark)]
    wide = ["utf-16-le" if content[0] else "utf-16-be"] if b"\0" in content[:4] else []
    for encoding in [*marked, *wide, "utf-8", "cp1252"]:
        try:
            return content.decode(encoding).replace("\ufeff", "").rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")


def _separators(text: str) -> Sequence[str]:
    """Excel may name it in a first line."""
    stated = re.match(r'"?sep=(.)', text)
    return [stated[1]] if stated else _SEPARATORS


def _lines(text: str, separator: str) -> list[Line]:
    """Without the empty ones and the comments."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        found = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(n, cells) for n, cells in found if any(cells) and not re.match(r"# ", cells[0])]


def _table(lines: list[Line]) -> list[Line]:
    """From the headings on: the first line that is as full as the rows of numbers."""
    numeric = [k for k, (_, cells) in enumerate(lines) if any(map(is_numeral, cells))]
    if not numeric:
        return []
    widths = [sum(map(bool, cells)) for _, cells in lines]
    usual = Counter(widths[k] for k in numeric).most_common(1)[0][0]
    counts = [sum(map(is_numeral, cells)) for _, cells in lines]
    first = next(
        k
        for k in numeric
        if 2 * counts[k] > Counter(counts[k] for k in numeric).most_common(1)[0][0]
        or k == numeric[-1]
    )
    above = [
        k for k in range(first) if widths[k] >= max(usual - 1, min(usual, 2)) and not counts[k]
    ]
    widest = max((widths[k] for k in above), default=0)
    return lines[next((k for k in above if widths[k] == widest), max(first - 1, 0)) :]


def _worth(lines: list[Line]) -> tuple[bool, float]:
    """Of a way to split a file: whether it gives several headings, and any share of numbers."""
    cells = [cell for _, own in lines[1:] for cell in own if cell]
    several = (
        bool(lines)
        and sum(map(bool, lines[0][1])) > 1
        and not all(map(is_numeral, filter(None, lines[0][1])))
    )
    return several, round(sum(map(is_numeral, cells)) / max(len(cells), 1), 1) > 0
