"""The best of many samples of a model, by NumPy."""

import math

import numpy as np

from random_models.language import NUMPY, SPELLINGS


def remainder(a, b):
    return a - b * np.round(a / b)


def evaluate(node, point):
    """NaN wherever any part has no value, even in a branch that is not taken."""
    if not isinstance(node, tuple):
        return point[node] if isinstance(node, str) else np.array([float(node)])
    operands = dict(zip("abc", (evaluate(operand, point) for operand in node[1:]), strict=False))
    if isinstance(node[0], str):
        text = SPELLINGS[node[0]][NUMPY].format(*operands)
        value = eval(text, {"np": np, "remainder": remainder}, operands)
    else:
        value = node[0](*operands.values())
    return np.where(np.isfinite(sum(operands.values()) + value), value, np.nan)


def snapped(v, values):
    """In the domain, and with few digits, so that no sample lives on round-off."""
    if v.members:
        members = np.array(v.members, dtype=float)
        return members[np.abs(values[:, None] - members).argmin(axis=1)]
    values = np.round(values) if v.whole else np.round(values / v.scale, 5) * v.scale
    return np.clip(
        values, -np.inf if v.low is None else v.low, np.inf if v.high is None else v.high
    )


def draw(v, random_numbers, count, grid=None, reach=12):
    low = max(-reach, (v.low if v.low is not None else -math.inf) / v.scale)
    high = min(reach, (v.high if v.high is not None else math.inf) / v.scale)
    values = random_numbers.uniform(low - 0.3, high + 0.3, count)
    return snapped(v, v.scale * (np.round(values * grid) / grid if grid else values))


def merits(model, point):
    """The objective to minimise; infinite where a constraint fails at all."""
    value = evaluate(model.objective, point) * (-1 if model.maximise else 1)
    for rows in model.constraints:
        met = False
        for body, relation, limit in rows:
            level = evaluate(body, point)
            value = value + 0 * level
            met = met | eval(f"level {relation} {limit}", {"level": level})
        value = np.where(met, value, np.inf)
    return np.where(np.isnan(value), np.inf, value)


def best_sample(model, reaches=(12,), count=4000):
    random_numbers, variables = np.random.default_rng(0), model.variables

    def mixed(v):
        parts = [draw(v, random_numbers, count, g, r) for g in (1, 4, 10, None) for r in reaches]
        return random_numbers.permutation(np.concatenate(parts))

    point = {v.name: mixed(v) for v in variables}
    for radius in (1, 0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 2e-5):
        leaders = np.argsort(merits(model, point), kind="stable")[:40]
        for v in variables:
            kept = point[v.name][leaders]
            moves = random_numbers.normal(size=1600) * (random_numbers.random(1600) < 0.6)
            moved = snapped(v, np.tile(kept, 40) + radius * v.scale * moves)
            point[v.name] = np.concatenate([kept, moved])
    values = merits(model, point)
    best = int(np.argmin(values))
    return float(values[best]), {name: float(column[best]) for name, column in point.items()}
