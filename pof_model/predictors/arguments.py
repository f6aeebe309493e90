"""Puts the arguments of a predictor's call into the order of its features."""

import numbers
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pof_model.choices import Choice
from pof_model.extrema import flatten
from pof_model.frontends.libraries import is_pyomo
from pof_model.marking import apply, is_symbolic
from pof_model.predictors.reading import Reading
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import suggestion
from pof_solvers.core.pieces import line


def features_of(
    reading: Reading, positional: Sequence[Any], keywords: Mapping[str, Any]
) -> list[Any]:
    """A number or an expression for each feature."""
    given, named = [], list(keywords.items())
    for part in positional:
        keys = list(part.keys()) if hasattr(part, "keys") else []
        texts = bool(keys) and all(isinstance(key, str) for key in keys)
        known = any(_place(reading, key) is not None for key in keys if texts)
        if known or (texts and reading.names and not is_pyomo(part)):
            named += [(key, part[key]) for key in keys]
        else:
            given += flatten(part)
    found = dict(enumerate(given))
    for name, value in named:
        if (place := _place(reading, name)) is None:
            hint = suggestion(name, reading.names) if reading.names else "Pass them in order."
            raise ModelError(f"The trained model has no feature named '{name}'. {hint}")
        if place in found:
            raise ModelError(f"The feature '{name}' was given twice. Give each feature once.")
        found[place] = value
    if sorted(found) != list(range(reading.features)):
        listed = f": {', '.join(reading.names):.200}" if reading.names else ""
        raise ModelError(
            f"The trained model was given {len(found)} value(s), but has {reading.features} "
            f"features{listed}. Give one value for each."
        )
    return [_coded(reading, place, found[place]) for place in range(reading.features)]


def _place(reading: Reading, name: str) -> int | None:
    """LightGBM writes a name's spaces as underscores, and so must a keyword."""
    names = reading.names or []
    loose = [own.replace(" ", "_") for own in names]
    if name in names:
        return names.index(name)
    return loose.index(name.replace(" ", "_")) if name.replace(" ", "_") in loose else None


def _coded(reading: Reading, place: int, value: Any) -> Any:
    """A category's label as its position."""
    labels, name = reading.labels.get(place, []), reading.names[place] if reading.names else place
    if isinstance(value, Choice):
        options = value.options
        codes = [_coded(reading, place, option) for option in options.value]
        # There is no value between the options or beyond them, so k must pick one.
        picked = dict(enumerate(map(float, codes), options.first))
        pieces = tuple(line(k, k, code) for k, code in picked.items())
        table = Blackbox(partial(_picked, picked), "choice", builtin=True, pieces=pieces)
        return apply(table, (value.position,), {}, several=False)
    if isinstance(value, str) and value in labels:
        return labels.index(value)
    if labels:
        raise ModelError(
            f"The feature '{name}' is one of {labels!r:.120}, not {value!s:.60}. Pass a label, or "
            "pof.choice(k, labels) to have one chosen."
        )
    if not (is_symbolic(value) or isinstance(value, numbers.Real | np.bool_)):
        raise ModelError(
            f"The feature '{name}' must be a number or an expression, not {value!r:.60}."
        )
    if not is_symbolic(value) and value != value:
        raise ModelError(f"The feature '{name}' is missing (NaN). Give it a number.")
    return value


def _picked(codes: dict[int, float], k: float) -> float:
    return codes[min(codes, key=lambda own: abs(own - k))]
