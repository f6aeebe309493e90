"""Steps along a trajectory: the sequence of their pieces is fixed, and its times are left free."""
