"""Pyomo.DAE models in."""
