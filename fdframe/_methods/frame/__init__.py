"""The default method: `tune` makes every choice, and `solve` makes none. docs/reference/tuning.md explains both."""

from functools import partial

from fdframe._core.data import Problem
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.frame.solve import solve
from fdframe._methods.frame.spec import Spec
from fdframe._methods.frame.tuning.tune import tune
from fdframe._run.plan import Plan, Task


def plan(problem: Problem, settings: Settings) -> Plan[Fitted]:
    """Tune, unless the settings hold an earlier fit's spec, and solve."""
    spec = settings.spec if isinstance(settings.spec, Spec) else (yield from tune(problem, settings))
    (fitted,) = yield [Task("final fit", partial(solve, spec), (settings,))]
    return fitted
