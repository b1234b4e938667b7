"""The published estimator: Algorithm 2 and its tuning."""
