"""The search on learned surrogates, whose one step is the master problem."""
