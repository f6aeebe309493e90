"""Reads the values from what a program printed."""

import codecs
import re

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_NUMBER = re.compile(rf"({_DECIMAL})(?:[edq]([+-]?\d+))?", re.ASCII | re.IGNORECASE)
# Fortran drops the letter to make room for a third digit.
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})", re.ASCII)
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|1\.#inf0*)", re.IGNORECASE)
_UNDEFINED = re.compile(r"[+-]?(?:[qs]?nan(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*)", re.IGNORECASE)
# A comma with no space after it might be a decimal point.
_SEPARATOR = re.compile(r"\s*[,;]\s+|\s+")
_DECIMAL_COMMA = re.compile(r"\d,\d")
_DECORATION = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x1a\ufeff]")


class Unreadable(ValueError):
    """The message continues a sentence that begins with the call."""


def decode(printed: bytes) -> str:
    wide = printed.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return _DECORATION.sub("", printed.decode("utf-16" if wide else "utf-8", errors="replace"))


def read_values(printed: bytes, count: int) -> list[float]:
    """The numbers after the last line of text, which must be exactly `count`."""
    every = re.split(r"\r*\n|\r", decode(printed))
    lines = [(number, line.strip()) for number, line in enumerate(every, 1) if line.strip()]
    if not lines:
        raise Unreadable("printed nothing on standard output")
    values: list[float] = []
    start = len(lines)
    while start and len(values) <= count and (row := _row(lines[start - 1][1])) is not None:
        values, start = row + values, start - 1
    if len(values) == count:
        return values
    number, line = lines[min(start, len(lines) - 1)]
    place = f"line {number} ({line[:80]!r})"
    if not values:
        remedy = "Print the values last, separated by spaces"
        if _DECIMAL_COMMA.search(line):
            remedy += ", with a decimal point and no comma"
        raise Unreadable(f"printed something other than numbers last, on {place}. {remedy}")
    if len(values) < count:
        raise Unreadable(
            f"printed {len(values)} value(s) from {place} on, but is declared with outputs={count}"
        )
    raise Unreadable(
        f"printed more values than outputs={count}, from {place} on. Correct `outputs`, or put a "
        "line of text between a log of numbers and the values"
    )


def _row(line: str) -> list[float] | None:
    numbers = [_number(word) for word in _SEPARATOR.split(line.replace("\u2212", "-"))]
    return None if None in numbers else [number for number in numbers if number is not None]


def _number(word: str) -> float | None:
    if match := _NUMBER.fullmatch(word) or _BARE_EXPONENT.fullmatch(word):
        return float(f"{match[1]}e{match[2] or 0}")
    if match := _INFINITE.fullmatch(word):
        return float(f"{match[1]}inf")
    return float("nan") if _UNDEFINED.fullmatch(word) else None
