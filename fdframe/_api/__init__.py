"""`Model`, `fit` and `open_model`, which join a fitted state to its results, its plots and its file."""
