"""The direct search, for blackboxes that no surrogate explains across their range."""
