"""Rewrites that make a subproblem easier, each able to map a solution back."""
