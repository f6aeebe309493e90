"""From a translated model to its index, blackbox calls and subproblem."""
