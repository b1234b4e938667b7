"""The kinds of fitted term, one a file."""
