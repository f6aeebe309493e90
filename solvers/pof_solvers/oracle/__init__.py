"""Everything that runs IPOPT: the oracle γ and the auxiliary problems around it."""
