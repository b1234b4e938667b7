"""FRAME as a scikit-learn regressor. It needs the extra ``fdframe[sklearn]``."""

try:
    from fdframe.sklearn._regressor import FrameRegressor
except ModuleNotFoundError as error:
    if (error.name or "").partition(".")[0] != "sklearn":
        raise
    raise ImportError(
        "fdframe.sklearn needs scikit-learn. Install it, or fdframe with its extra: fdframe[sklearn]."
    ) from error

__all__ = ["FrameRegressor"]
