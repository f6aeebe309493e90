"""Small published test problems, each with one blackbox put in.

A problem's `published` attribute is its optimum in the literature, before any step is added.
"""
