"""Calls in; values, bounds and algebra out. No solver runs here."""
