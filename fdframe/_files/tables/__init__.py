"""Long and wide tables, from their bytes to a Dataset."""
