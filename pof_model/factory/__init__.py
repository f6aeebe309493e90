"""pof as one of Pyomo's solvers."""
