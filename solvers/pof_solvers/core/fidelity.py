"""What a rewrite of a program does to its feasible points, and so to the claims about it."""

import enum


class Fidelity(enum.Flag):
    """Of one rewrite. That of a chain of them is the intersection, `a & b`."""

    NONE = 0
    # No feasible point is lost, or made dearer. A bound and an infeasibility survive.
    RELAXATION = 1
    # No feasible point is gained, or made cheaper. An unboundedness survives.
    RESTRICTION = 2
    EXACT = 3
