"""Stepped functions of one argument, in three forms.

written   as a modeller types them: Expr_if, ceil or pof.lookup
opaque    inside a pof.blackbox
twin      binaries, and no pof
"""

import math
from bisect import bisect_right
from functools import partial

import pyomo.environ as pyo

import pof_model as pof

FORMS = ("written", "opaque", "twin")


class Steps:
    """Makes a model's stepped functions. One function may be used many times.

    A piece is (low, high, constant, slope), and closed, so at an edge the twin takes the side that
    suits it. That is exact if the edge belongs to that side. Otherwise it gives the infimum, as
    long as the model lets the argument move off the edge to that side.
    """

    def __init__(self, model, form):
        if form not in FORMS:
            raise ValueError(f"form must be one of {FORMS}")
        self.model, self.form = model, form
        if form == "twin":
            model.choices = pyo.VarList(domain=pyo.Binary)
            model.parts = pyo.VarList()
            model.links = pyo.ConstraintList()

    def function(self, pieces, plain, written):
        if self.form == "twin":
            return partial(self._choose, pieces)
        return written if self.form == "written" else pof.blackbox(plain)

    def _choose(self, pieces, amount):
        m, value, chosen, parts = self.model, 0, [], []
        for low, high, constant, slope in pieces:
            on, part = m.choices.add(), m.parts.add()
            m.links.add(low * on <= part)
            m.links.add(part <= high * on)
            value += constant * on + slope * part
            chosen.append(on)
            parts.append(part)
        m.links.add(sum(chosen) == 1)
        m.links.add(sum(parts) == amount)
        return value

    def set_up(self, fee, most):
        return self.function(
            [(0, 0, 0, 0), (0, most, fee, 0)],
            lambda v: fee if v > 0 else 0.0,
            lambda amount: pyo.Expr_if(amount > 0, fee, 0),
        )

    def loads(self, size, fee, most):
        counts = range(math.ceil(most / size) + 1)
        return self.function(
            [(size * max(k - 1, 0), size * k, fee * k, 0) for k in counts],
            lambda v: fee * math.ceil(v / size),
            lambda amount: fee * pyo.ceil(amount / size),
        )

    def bands(self, edges, fees, least=0):
        """Fees, each up to and including its edge. The last edge is beyond reach."""
        lows = [least, *edges[:-1]]
        return self.function(
            [(low, high, fee, 0) for low, high, fee in zip(lows, edges, fees, strict=True)],
            lambda v: next((f for edge, f in zip(edges, fees, strict=True) if v <= edge), fees[-1]),
            lambda amount: pof.lookup(edges, fees, kind="up_to")(amount),
        )

    def levels(self, edges, values, most):
        """Values, each from its edge on."""
        highs = [*edges[1:], most]
        return self.function(
            [(low, high, value, 0) for low, high, value in zip(edges, highs, values, strict=True)],
            lambda v: values[_band(edges, v)],
            lambda amount: pof.lookup(edges, values)(amount),
        )

    def discount(self, edges, rates, most):
        """Rates on all units, each from its edge on."""
        highs = [*edges[1:], most]
        return self.function(
            [(low, high, 0, rate) for low, high, rate in zip(edges, highs, rates, strict=True)],
            lambda v: v * rates[_band(edges, v)],
            lambda amount: amount * pof.lookup(edges, rates)(amount),
        )

    def tariff(self, edges, fees, rates):
        """A standing fee and a rate on all units, each up to and including its edge."""
        pieces = list(zip([0, *edges[:-1]], edges, fees, rates, strict=True))

        def plain(v):
            _, _, fee, rate = next((piece for piece in pieces if v <= piece[1]), pieces[-1])
            return fee + rate * v

        def written(amount):
            bill = fees[-1] + rates[-1] * amount
            for _, edge, fee, rate in reversed(pieces[:-1]):
                bill = pyo.Expr_if(amount <= edge, fee + rate * amount, bill)
            return bill

        return self.function(pieces, plain, written)


def _band(edges, amount):
    return max(bisect_right(edges, amount) - 1, 0)
