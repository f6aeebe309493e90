"""The result, its summary and its report."""
