"""What is kept: a test proposes, and held-out loss accepts."""
