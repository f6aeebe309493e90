"""Many solves of one model that share their calls: sweeps and fronts."""
