"""What a bound, an infeasibility or an unboundedness rests on, and ways to refute one."""
