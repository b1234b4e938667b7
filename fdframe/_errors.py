"""The error and the warnings that users see."""


class InputError(ValueError):
    """Bad input. The message names the variable, the cause and the cure.

    Examples
    --------
    >>> import fdframe
    >>> issubclass(fdframe.InputError, ValueError)
    True
    """


class DataWarning(UserWarning):
    """The data were usable, but a rule was applied that the user should know of.

    Examples
    --------
    >>> import fdframe, warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", fdframe.DataWarning)  # stop instead of applying the rule
    """


class ConvergenceWarning(UserWarning):
    """A solver stopped at its iteration limit. The message names the fit or fold.

    Examples
    --------
    >>> import fdframe, warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", fdframe.ConvergenceWarning)
    """
