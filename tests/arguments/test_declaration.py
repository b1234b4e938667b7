"""The public signatures and the flags agree with the one declaration, and per-sample arguments are read alike."""

from inspect import signature

import numpy as np
import pandas as pd
import pytest

import fdframe
from fdframe._arguments.declaration import NAMES, PER_SAMPLE, Arguments
from fdframe._shell.arguments import make_parser
from fdframe.sklearn import FrameRegressor

#: Each function's own parameters, and those that it lacks or whose default differs from the declaration's.
FUNCTIONS = {
    "fit": (set(), set()),
    "cross_validate": ({"baseline", "refit_every"}, {"folds"}),
    "compare": ({"methods", "splits", "test_size"}, {"method"}),
    "bootstrap": ({"draws"}, set()),
}
RAGGED = {
    "list": [[1, 2], *range(59)],
    "list of lists": [[1] * (1 + k % 2) for k in range(60)],
    "series": pd.Series([[1] * (1 + k % 2) for k in range(60)]),
    "pair": [([[0, 1], [2]], [3, 4])],
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_takes_the_declared_arguments_with_their_defaults(name):
    parameters, (own, differing) = signature(getattr(fdframe, name)).parameters, FUNCTIONS[name]
    assert (parameters.keys() - own - {"response", "predictors"}) | differing == set(NAMES)
    declared = Arguments()
    public = Arguments.among({key: each.default for key, each in parameters.items() if key not in differing})
    assert vars(public) == vars(declared)


def test_each_argument_has_a_flag():
    args = make_parser("0").parse_args(["fit", "data.nc", "-o", "model.nc"])
    assert set(NAMES) - vars(args).keys() == {"options"}  # its flag, --option, sets one field at a time


@pytest.mark.parametrize("kind", RAGGED)
@pytest.mark.parametrize("name", PER_SAMPLE)
def test_a_ragged_list_is_refused(curves, name, kind):
    with pytest.raises(fdframe.InputError, match=f"`{name}` is ragged"):
        curves.frame.fit("y", ["z"], **{name: RAGGED[kind]})


def test_the_regressor_refuses_a_ragged_list():
    with pytest.raises(fdframe.InputError, match="`groups` is ragged"):
        FrameRegressor().fit(np.eye(60), np.arange(60.0), groups=RAGGED["list"])
