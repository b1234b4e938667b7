"""The arguments that fits and evaluations share: their one declaration, and their checks."""
