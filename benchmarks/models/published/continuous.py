"""Published problems without integers, each with one stepped cost of our own added.

"The handbook" is Floudas and others, Handbook of Test Problems in Local and Global Optimization
(1999). Problems that maximise are negated.
"""

from models.published.problem import dot, listed, require, stepped_cases, variables

PROBLEMS = []


def pooling(m, sources, pools, direct, products):
    """The loss, and the purchase from each source, with the pools' qualities as variables.

    A source is (cost, qualities), and a product (price, demand, highest qualities). `pools` lists
    the sources of each pool, and `direct` those that go straight to the products.
    """
    demands, traits = [(0, demand) for _, demand, _ in products], range(len(sources[0][1]))
    bought, streams = {}, []
    for p, members in enumerate(pools):
        inflow = variables(m, f"inflow{p}", [(0, sum(d for _, d in demands))] * len(members))
        outflow = variables(m, f"outflow{p}", demands)
        levels = [[sources[s][1][k] for s in members] for k in traits]
        quality = variables(m, f"quality{p}", [(min(level), max(level)) for level in levels])
        require(m, sum(inflow) == sum(outflow))
        require(m, *(dot(levels[k], inflow) == quality[k] * sum(outflow) for k in traits))
        bought.update(zip(members, inflow, strict=True))
        streams.append((quality, outflow))
    for s in direct:
        outflow = variables(m, f"direct{s}", demands)
        bought[s] = sum(outflow)
        streams.append((sources[s][1], outflow))
    loss = sum(sources[s][0] * amount for s, amount in bought.items())
    for j, (price, demand, highest) in enumerate(products):
        sold = sum(flow[j] for _, flow in streams)
        require(m, sold <= demand)
        require(
            m, *(sum(q[k] * flow[j] for q, flow in streams) <= highest[k] * sold for k in traits)
        )
        loss -= price * sold
    return loss, bought


def haverly(m, demand, sweet_cost):
    """Haverly (1978)."""
    sources = [(6, [3]), (sweet_cost, [1]), (10, [2])]
    return pooling(m, sources, [[0, 1]], [2], [(9, demand, [2.5]), (15, 200, [1.5])])


@listed(PROBLEMS, -400)
def haverly1(m, steps):
    loss, bought = haverly(m, 100, 16)
    return loss + steps.loads(45, 50, 300)(bought[1])


@listed(PROBLEMS, -600)
def haverly2(m, steps):
    loss, bought = haverly(m, 600, 16)
    return loss + steps.loads(70, 35, 800)(bought[0])


@listed(PROBLEMS, -750)
def haverly3(m, steps):
    loss, bought = haverly(m, 100, 13)
    return loss + steps.loads(65, 90, 300)(bought[1])


@listed(PROBLEMS, -450)
def ben_tal4(m, steps):
    """Ben-Tal, Eiger and Gershovitz (1994)."""
    sources = [(6, [3]), (16, [1]), (15, [1]), (10, [2])]
    loss, bought = pooling(m, sources, [[0, 1, 2]], [3], [(9, 100, [2.5]), (15, 200, [1.5])])
    require(m, bought[2] <= 50)
    return loss + steps.loads(42, 85, 300)(bought[3])


@listed(PROBLEMS, -1100)
def foulds2(m, steps):
    """Foulds, Haugland and Jörnsten (1992)."""
    sources = [(6, [3]), (16, [1]), (10, [2]), (3, [3.5]), (13, [1.5]), (7, [2.5])]
    products = [(9, 100, [2.5]), (15, 200, [1.5]), (6, 100, [3]), (12, 200, [2])]
    loss, bought = pooling(m, sources, [[0, 1], [3, 4]], [2, 5], products)
    return loss + steps.loads(75, 60, 600)(bought[1])


@listed(PROBLEMS, -549.803)
def adhya1(m, steps):
    """Adhya, Tawarmalani and Sahinidis (1999)."""
    sources = [
        (7, [1, 6, 4, 0.5]),
        (3, [4, 1, 3, 2]),
        (2, [4, 5.5, 3, 0.9]),
        (10, [3, 3, 3, 1]),
        (5, [1, 2.7, 4, 1.6]),
    ]
    products = [
        (16, 10, [3, 3, 3.25, 0.75]),
        (25, 25, [4, 2.5, 3.5, 1.5]),
        (15, 30, [1.5, 5.5, 3.9, 0.8]),
        (10, 10, [3, 4, 4, 1.8]),
    ]
    loss, bought = pooling(m, sources, [[0, 1], [2, 3, 4]], [], products)
    return loss + steps.loads(6, 20, 75)(bought[1])


@listed(PROBLEMS, 0.96667)
def cat_food(m, steps):
    """The blend of chicken and beef in PuLP's case studies (Mitchell and others, 2011)."""
    grams = variables(m, "grams", [(0, 100)] * 2)
    require(m, sum(grams) == 100, dot([0.1, 0.2], grams) >= 8, dot([0.08, 0.1], grams) >= 6)
    require(m, dot([0.001, 0.005], grams) <= 2, dot([0.002, 0.005], grams) <= 0.4)
    return dot([0.013, 0.008], grams) + steps.loads(15, 0.05, 100)(grams[1])


@listed(PROBLEMS, 153.675)
def transport(m, steps):
    """Dantzig, Linear Programming and Extensions (1963), as in the GAMS tutorial."""
    north, south = (variables(m, name, [(0, 600)] * 3) for name in ("north", "south"))
    require(m, sum(north) <= 350, sum(south) <= 600)
    require(m, *(north[j] + south[j] >= need for j, need in enumerate([325, 300, 275])))
    freight = 0.09 * (dot([2.5, 1.7, 1.8], north) + dot([2.5, 1.8, 1.4], south))
    return freight + steps.loads(80, 1.5, 600)(north[1])


@listed(PROBLEMS, -17)
def concave_knapsack(m, steps):
    """The handbook's 2.2."""
    x = variables(m, "x", [(0, 1)] * 5)
    weight = dot([20, 12, 11, 7, 4], x)
    require(m, weight <= 40)
    return dot([42, 44, 45, 47, 47.5], x) - 50 * dot(x, x) + steps.loads(9.5, 3, 40)(weight)


@listed(PROBLEMS, -30665.539)
def himmelblau(m, steps):
    """Himmelblau, Applied Nonlinear Programming (1972); the handbook's 3.3."""
    a, b, c, d, e = variables(m, "x", [(78, 102), (33, 45)] + [(27, 45)] * 3, [78, 33, 27, 27, 27])
    first = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    second = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    third = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    require(m, (0, first, 92), (90, second, 110), (20, third, 25))
    cost = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return cost + steps.loads(7, 250, 45)(d)


@listed(PROBLEMS, -5.50801)
def two_quartics(m, steps):
    """The handbook's 4.10, whose feasible set is nearly in two parts."""
    a, b = variables(m, "x", [(0, 3), (0, 4)])
    require(m, b <= 2 * a**4 - 8 * a**3 + 8 * a**2 + 2)
    require(m, b <= 4 * a**4 - 32 * a**3 + 88 * a**2 - 96 * a + 36)
    return steps.loads(0.75, 0.4, 4)(b) - a - b


@listed(PROBLEMS, -0.388811)
def reactor_network(m, steps):
    """Manousiouthakis and Sourlas (1992), as in Ryoo and Sahinidis (1995)."""
    a1, a2, b1, b2 = variables(m, "share", [(0, 1)] * 4, [0.5] * 4)
    v1, v2 = variables(m, "volume", [(1e-5, 16)] * 2, [1, 1])
    k1, k3 = 0.09755988, 0.0391908
    require(m, a1 + k1 * a1 * v1 == 1, a2 - a1 + 0.99 * k1 * a2 * v2 == 0)
    require(m, b1 + a1 + k3 * b1 * v1 == 1, b2 - b1 + a2 - a1 + 0.9 * k3 * b2 * v2 == 0)
    require(m, v1**0.5 + v2**0.5 <= 4)
    return steps.loads(3.5, 0.02, 16)(v1 + v2) - b2


def cases(form="opaque"):
    return stepped_cases(PROBLEMS, form)
