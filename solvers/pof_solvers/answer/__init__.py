"""From the best index to a point that the user's own model confirms."""
