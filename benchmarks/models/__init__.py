"""Models as a user would write them, each with an optimum that comes from outside pof."""
