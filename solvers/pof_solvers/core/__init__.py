"""The expression graph that both front ends write, and what can be read from it."""
