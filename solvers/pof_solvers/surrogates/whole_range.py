"""A smooth function across its whole range, for when no call at a centre is known or affordable."""

import numpy as np

from pof_solvers.core.arrays import latin_hypercube
from pof_solvers.oracle.formulation import Formulation
from pof_solvers.surrogates.chart import Chart
from pof_solvers.surrogates.emulator import Emulator
from pof_solvers.surrogates.protocol import Lessons, Region
from pof_solvers.surrogates.uses import Uses

# As a share of the samples' extent, how far beyond them an emulator is used.
_BEYOND = 0.25


def survey(uses: Uses, region: Region, count: int, seed: int) -> Lessons[None]:
    """So many calls in a Latin hypercube, made by the uses in turn."""
    low, high = uses.space.around(region.index, 1.0)
    random, numbers, lessons = np.random.default_rng([seed, uses.first, 2]), list(uses.calls), []
    widest = max(len(own.coordinates) for own in uses.calls.values())
    shares = latin_hypercube(random, max(count, 0), widest)
    for k, own in enumerate(shares):
        number, index = numbers[k * len(numbers) // count], region.index.copy()
        moved = uses.calls[number].coordinates
        index[moved] = low[moved] + own[: len(moved)] * (high - low)[moved]
        inputs = uses.inputs(number, index := uses.space.clip(index), region.values)
        lessons += [uses.lesson(number, inputs, index)] * uses.allows(number, inputs)
    if lessons:
        yield lessons


def emulated(
    uses: Uses, region: Region, chart: Chart, prior: Emulator | None
) -> Formulation | None:
    """By the calls if they are more than the old runs. None if there are too few of either."""
    samples, graph, emulator = uses.samples, uses.partition.graph, prior
    if uses.site.choices or any(call.wave for call in uses.calls.values()):
        return None
    valued = np.isfinite(samples.values).all(axis=-1) if len(samples.values) else np.empty(0, bool)
    if valued.sum() > (len(prior.kept) if prior else (chart.lower < chart.upper).sum() + 1):
        emulator = Emulator(chart, samples.inputs[valued][::-1], samples.values[valued][::-1])
    if emulator is None:
        return None
    beyond, found = _BEYOND * np.ptp(emulator.units, axis=0), Formulation()
    low = emulator.chart.inputs(emulator.units.min(axis=0) - beyond)
    high = emulator.chart.inputs(emulator.units.max(axis=0) + beyond)
    for (number, call), centre in zip(uses.calls.items(), uses.centres(region), strict=True):
        constants = map(graph.constant, centre[len(call.stated) :])
        called = graph.apply("function", *call.stated, *constants, data=emulator.function)
        for k, symbol in enumerate(uses.partition.value_symbols[call.values]):
            found.values[symbol] = graph.apply("output", called, data=k)
        found.rows += [(call.stated[k], low.item(k), high.item(k)) for k in uses.smooth[number]]
    return found
