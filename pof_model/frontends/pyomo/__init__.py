"""Pyomo models in, and solutions back."""
