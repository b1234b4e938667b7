"""Algorithm 1 of the paper: the group lasso by block coordinate descent."""
