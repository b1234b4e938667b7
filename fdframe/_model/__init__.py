"""The fitted model and its labelled results."""
