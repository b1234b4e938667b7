"""The one place that turns xarray input into plain arrays plus a schema, and back."""
