"""The default method. `tune` holds the plan; docs/model.md and docs/tuning.md explain it."""

from fdframe._methods.frame.tune import plan

__all__ = ["plan"]
