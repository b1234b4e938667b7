"""The default method. `tune` holds the plan; model.md and tuning.md in docs/reference explain it."""

from fdframe._methods.frame.tune import plan

__all__ = ["plan"]
