"""A coefficient that remembers that it divides."""

from typing import Any

# Beyond this, a chain of divisions is multiplied out before its parts overflow.
_LARGEST_DIVISOR = 1e100


class Quotient(float):
    """A ratio that multiplies first and divides last, as `x / 75` does.

    525 / 75 is 7, but 525 × (1 / 75) is more, and a `ceil` makes 8 of it.
    """

    __slots__ = ("divisor", "numerator")
    numerator: float
    divisor: float

    def __new__(cls, numerator: float, divisor: float) -> "Quotient":
        made = super().__new__(cls, numerator / divisor)
        made.numerator, made.divisor = numerator, divisor
        return made

    def __reduce__(self) -> Any:
        return Quotient, (self.numerator, self.divisor)

    def __mul__(self, other: Any) -> Any:
        if type(other) is Quotient:
            divisor = self.divisor * other.divisor
            if 1 / _LARGEST_DIVISOR < abs(divisor) < _LARGEST_DIVISOR:
                return Quotient(self.numerator * other.numerator, divisor)
        elif isinstance(other, float | int):
            return Quotient(self.numerator * float(other), self.divisor)
        return float(self) * other

    def __add__(self, other: Any) -> Any:
        if type(other) is Quotient and other.divisor == self.divisor:
            return Quotient(self.numerator + other.numerator, self.divisor)
        if isinstance(other, float | int) and not other:
            return self
        return float(self) + (float(other) if type(other) is Quotient else other)

    def __neg__(self) -> "Quotient":
        return Quotient(-self.numerator, self.divisor)

    __rmul__, __radd__ = __mul__, __add__
