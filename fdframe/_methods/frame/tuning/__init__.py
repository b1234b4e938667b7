"""Every choice of the default method. `tune` makes them, and the other modules are its steps."""
