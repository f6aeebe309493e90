"""`casadi.Opti` models in."""
