"""The solvers that do the numerical work, behind one interface."""
