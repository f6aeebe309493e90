"""Draws a model of one of several families from a seed."""

import math
import random
from dataclasses import replace

import numpy as np

from random_models.language import CASADI, PYOMO, Model, Table, Table2, Variable, names_in
from random_models.reference import draw, evaluate


class Generator:
    FAMILIES = ("steps", "steps", "mixed", "mixed", "smooth", "scaled", "endless", "monotone")
    # Only if asked for: one short curve of an integer, a step of a blackbox, a big M, convex costs.
    AIMED = ("tiny", "stacked", "switched", "convex")

    def __init__(self, seed, family=None):
        self.random = r = random.Random(seed)
        self.family = family or self.FAMILIES[seed % len(self.FAMILIES)]
        self.library = CASADI if r.random() < 0.25 else PYOMO
        count = r.choice((1, 1, 2) if family in self.AIMED else (1, 1, 2, 2, 2, 3, 4))
        self.variables = tuple(map(self.variable, "xyzw"[:count]))

    def variable(self, name):
        r = self.random
        low = r.choice((-5, -3, -2, -1, 0, 0, 0, 0.5, 1))
        high = low + r.choice((1, 2, 3, 4, 6, 10))
        kind = r.random()
        if kind < 0.08 and self.library == PYOMO:
            members = tuple(sorted(r.sample((-4, -1.5, 0, 0.5, 1, 2, 3, 7), 3)))
            return Variable(name, members[0], members[-1], members=members)
        whole, scale = kind < (0.7 if self.family == "tiny" else 0.3), 1
        if whole:
            low, high = math.floor(low), math.ceil(high)
        elif self.family == "scaled" and r.random() < 0.6:
            scale = 10.0 ** r.choice((-6, -4, -2, 2, 3, 4, 6, 9))
            low, high = low * scale, high * scale
        if self.family == "endless" and r.random() < 0.7:
            far = r.choice((None, None, None, 1e6, 1e9))
            low, high = r.choice(((far and -far, far), (low, far), (far and -far, high)))
        return Variable(name, low, high, whole, scale=scale)

    def number(self):
        return self.random.choice((-3, -2, -1, -0.5, 0.25, 0.5, 1, 1.5, 2, 3, 0.1, 0.7, -1.3))

    def weight(self):
        if self.family == "scaled" and self.random.random() < 0.4:
            return self.random.choice((-1, 1, 3)) * 10.0 ** self.random.randint(-6, 9)
        return self.number()

    def leaf(self):
        v = self.random.choice(self.variables)
        return v.name if v.scale == 1 else ("/", v.name, v.scale)

    def affine(self):
        r, node = self.random, self.leaf()
        if r.random() < 0.4:
            node = ("*", self.number(), node)
        if r.random() < 0.25:
            node = (r.choice("+-"), node, self.leaf())
        return ("+", node, self.number()) if r.random() < 0.4 else node

    def table(self, direction=0, hidden=False):
        r = self.random
        points = sorted(
            r.sample([k / 2 for k in range(-8, 14)] + [0.3, 1.01, 2.1], r.randint(2, 7))
        )
        values = [r.choice((-4, -2, -1, 0, 0.5, 1, 2, 3, 5, 8)) for _ in points]
        values = sorted(values, reverse=direction < 0) if direction else values
        kind = r.choice(("step", "up_to") if direction else ("step", "up_to", "linear"))
        return Table(tuple(points), tuple(values), kind, hidden)

    def condition(self, depth):
        r = self.random
        if r.random() < 0.25:
            op = r.choice(("and", "or", "not"))
            return (op, *(self.condition(depth - 1) for _ in range(1 if op == "not" else 2)))
        sides = [self.expression(depth - 1), self.affine() if r.random() < 0.2 else self.number()]
        r.shuffle(sides)
        return (r.choice(("<", "<", "<=", "<=", "==")), *sides)

    def opaque(self):
        r = self.random
        if r.random() < 0.25:
            join = r.choice(("{} + {}", "np.maximum({}, {})", "np.minimum({}, {})"))
            return (Table2(self.table(1), self.table(1), join), self.affine(), self.affine())
        return (self.table(r.choice((1, -1)), hidden=True), self.affine())

    def step(self, depth):
        r = self.random
        if self.family == "monotone" and r.random() < 0.7:
            return self.opaque()
        extra = ("sign", "fmod", "remainder") * (self.library == CASADI)
        op, inner = r.choice(("ceil", "floor", "if", "table", *extra)), self.expression(depth - 1)
        if op == "if":
            other = self.number() if r.random() < 0.5 else self.expression(depth - 1)
            return (op, self.condition(depth), *r.sample([inner, other], 2))
        if op in ("fmod", "remainder"):
            return (op, inner, r.choice((1, 2, 1.5, -2)))
        return (self.table() if op == "table" else op, inner)

    def curve(self, depth):
        r, inner = self.random, self.expression(depth - 1)
        op = r.choice(("**",) * 4 + ("/", "/", "exp", "log", "sqrt", "sin", "cos", "rare"))
        if op == "**":
            return (op, inner, r.choice((2, 2, 3, 4, 0.5, 1.5, -1, -2, -0.5)))
        if op == "/":
            return (op, self.number() if r.random() < 0.5 else self.affine(), inner)
        if op == "rare":
            op = r.choice(("tan", "tanh", "atan", "**"))
        return (op, r.choice((2, 0.5)), inner) if op == "**" else (op, inner)

    def expression(self, depth):
        r = self.random
        if depth <= 0 or r.random() < 0.15:
            return self.affine()
        steps = {"smooth": 0, "tiny": 1, "steps": 6, "monotone": 6}.get(self.family, 4)
        curves = {"smooth": 6, "tiny": 9, "mixed": 4, "steps": 0}.get(self.family, 1)
        kind = r.choices(("step", "curve", "kink", "+", "*"), (steps, curves, 2, 1, 1.5))[0]
        if kind in ("step", "curve"):
            return getattr(self, kind)(depth)
        op = r.choice(("abs", "max", "min")) if kind == "kink" else kind
        return (op, *(self.expression(depth - 1) for _ in range(1 if op == "abs" else 2)))

    def total(self, count):
        depths = (1, 1, 2) if self.family == "monotone" else (1, 1, 2, 2, 3)
        node = None
        for _ in range(count):
            term = ("*", self.weight(), self.expression(self.random.choice(depths)))
            node = term if node is None else ("+", node, term)
        return node

    def row(self, point):
        """Usually one that `point` meets, so that most models are feasible."""
        r = self.random
        equality = r.random() < 0.25
        if equality:
            body = self.affine() if self.family == "smooth" else self.step(r.choice((1, 1, 2)))
        else:
            body = self.total(r.choice((1, 1, 2)))
        value = float(evaluate(body, point)[0])
        if not abs(value) < 1e12 or r.random() < 0.1:
            value = self.number()
        relation = "==" if equality else r.choice(("<=", ">="))
        return body, relation, float(f"{value:.4g}")

    def tiny(self):
        r = self.random
        objective = ("+", self.curve(r.choice((1, 2, 2))), ("*", 0.01, self.affine()))
        return Model(self.library, self.variables, objective, r.random() < 0.5, ())

    def stacked(self):
        r, inner = self.random, (self.table(self.random.choice((1, -1)), True), self.leaf())
        test = (r.choice(("<", "<=", "==")), inner, r.choice(inner[0].values))
        outer = r.choice(
            (("if", test, 3, 0), (self.table(), inner), ("log", inner), ("abs", inner))
        )
        objective = ("+", outer, ("*", 0.1, self.affine()))
        return Model(self.library, self.variables, objective, r.random() < 0.5, ())

    def switched(self):
        r, big = self.random, 10.0 ** self.random.randint(3, 9)
        variables = Variable("x", 0, r.choice((10, big, None))), Variable("y", 0, 1, whole=True)
        rows = (("-", "x", ("*", big, "y")), "<=", 0), ("x", ">=", r.choice((0, 0.01, 0.5, 5)))
        pull = ("abs", ("-", "x", r.choice((0.1, 1, 8))))
        objective = ("+", ("*", r.choice((1, 100)), "y"), ("*", r.choice((1, 50)), pull))
        return Model(self.library, variables, objective, False, tuple((row,) for row in rows))

    def convex(self):
        r, scale = self.random, 10.0 ** self.random.randint(2, 9)
        variable = Variable("x", 1, r.choice((None, 10 * scale)), scale=scale)
        falling = r.choice((("/", scale, "x"), ("*", -1, ("log", "x")), ("*", -1, ("sqrt", "x"))))
        rising = ("**", ("/", "x", scale), r.choice((1, 2, 4)))
        return Model(self.library, (variable,), ("+", falling, rising), False, ())

    def model(self):
        r = self.random
        if self.family in self.AIMED:
            return pruned(getattr(self, self.family)())
        objective = self.total(r.choice((1, 2, 2, 3)))
        maximise = r.random() < 0.4
        if self.family == "monotone":
            objective = ("+", objective, ("*", self.number(), self.opaque()))
        for v in self.variables if self.family in ("endless", "monotone") else ():
            if r.random() < 0.6:
                gap = ("-", v.name, self.number())
                pull = ("abs", gap) if r.random() < 0.5 else ("**", gap, 2)
                objective = ("-" if maximise else "+", objective, pull)
        if self.family == "scaled" and r.random() < 0.3:
            objective = ("+", objective, r.choice((1e4, -1e6, 1e9)))
        random_numbers = np.random.default_rng(r.randrange(2**32))
        constraints = []
        point = {v.name: draw(v, random_numbers, 1, grid=4) for v in self.variables}
        for _ in range(r.choice((0, 0, 1, 1, 2))):
            ways = 2 if self.library == PYOMO and r.random() < 0.2 else 1
            constraints.append(tuple(self.row(point) for _ in range(ways)))
        return pruned(Model(self.library, self.variables, objective, maximise, tuple(constraints)))


def pruned(model):
    used = set().union(*map(names_in, model.expressions))
    return replace(model, variables=tuple(v for v in model.variables if v.name in used))
