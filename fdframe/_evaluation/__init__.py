"""Held-out evaluation: cross-validation, comparisons and the bootstrap."""
