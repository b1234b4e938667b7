"""The published estimator."""
