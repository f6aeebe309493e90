"""Blackbox calls and the evaluations built from them."""
