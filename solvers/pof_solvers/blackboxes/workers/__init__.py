"""Runs blackbox calls and subproblems in other processes."""
