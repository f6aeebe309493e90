"""A model in, a `Problem` out, and values back."""
