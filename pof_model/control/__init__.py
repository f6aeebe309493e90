"""Optimal control: collocation, measured accuracy, mesh refinement and trajectories."""
