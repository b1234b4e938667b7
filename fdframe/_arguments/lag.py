"""The lengths among a fit's options, as plain numbers on their axes."""

from dataclasses import replace

from fdframe._errors import InputError
from fdframe._labels.axes import Clock
from fdframe._labels.lengths import length_on, rounding
from fdframe._labels.messages import some, warn
from fdframe._labels.schema import CurveSpec, Schema
from fdframe._options import Options


def in_axis_units(options: Options, schema: Schema) -> Options:
    """Return the options with `lag` and the periods as numbers, and tell of a curve that no forecast may read.

    The lag is shortened by the axis's rounding, so that s - lag reaches the node that it was meant to fall on.
    """
    response = schema.response
    options = replace(options, periodic={name: length_on(Clock("dates"), n) for name, n in options.periodic.items()})
    if not options.historical or response.axis is None:
        return replace(options, lag=0.0)
    axis, lag = response.axis, length_on(response.axis.clock, options.lag)
    if not lag >= 0:
        wanted = "a number in its units" if axis.clock.kind == "numbers" else "a duration such as '2h', of at least 0"
        raise InputError(f"Options.lag is {options.lag!r}, but {axis.title!r} holds {axis.clock.kind}. Pass {wanted}.")
    lag -= min(rounding(response.grid), lag / 2)
    shared = [spec for spec in schema.predictors if isinstance(spec, CurveSpec) and spec.shared]
    if hidden := [spec.name for spec in shared if spec.nodes[0] - spec.lead > response.grid[-1] - lag + 1e-9 * lag]:
        days = " A plain number counts days; for less, pass a duration such as '2h'." * (axis.clock.kind != "numbers")
        warn(
            f"With Options.lag of {options.lag}, no forecast may read any value of {some(hidden)}, since "
            f"{axis.title!r} runs only from {axis.show(response.grid[0], response.grid[-1])}.{days}"
        )
    return replace(options, lag=lag)
