"""One solve: its options and budgets, the loop, and the checked answer."""
