"""The oracle γ, and the other problems that are solved on the model's algebra."""
