"""Tables and numbers as plain text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

MOST_ROWS = 200


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    # How many rows there would be without a limit.
    total: int = 0
    # Whether the first rows matter most.
    ranked: bool = True


def number(value: float, digits: int = 10) -> str:
    if math.isnan(value):
        return "none"
    return f"{value + 0.0:.{digits}g}".replace("inf", "∞")


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}".strip()


def span(low: float, high: float) -> str:
    if low == high:
        return f"= {number(low)}"
    if math.isinf(low):
        return "any" if math.isinf(high) else f"≤ {number(high)}"
    return f"≥ {number(low)}" if math.isinf(high) else f"{number(low)} to {number(high)}"
