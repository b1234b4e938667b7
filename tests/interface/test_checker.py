"""The pin lets additions through, and stops whatever could break a released program."""

import argparse
from types import SimpleNamespace

import pytest
import xarray as xr
from interface.checker import breaks
from interface.survey import describe_member, describe_object, describe_parser, describe_result


def verdict(describe, released, current):
    return "; ".join(breaks(describe(released), describe(current)))


def check(found, complaint):
    assert complaint in found if complaint else found == ""


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda new, level=0.9, at=None, *, seed=0, ax=None: 0, None),
        (lambda new, level=0.9, at=None, observed=None, *, seed=0, ax=None: 0, None),
        (lambda new, level=0.9, at=None, *, gap=0, ax=None, seed=0, **more: 0, None),
        (lambda new=None, level=0.9, at=None, *, seed=0, ax=None: 0, None),
        (lambda new, level=0.9, *, seed=0, ax=None: 0, "at is gone"),
        (lambda data, level=0.9, at=None, *, seed=0, ax=None: 0, "new is gone"),
        (lambda new, at=None, level=0.9, *, seed=0, ax=None: 0, "level > position: was 1, and is now 2"),
        (lambda new, level=0.9, observed=None, at=None, *, seed=0, ax=None: 0, "at > position"),
        (lambda new, level=0.95, at=None, *, seed=0, ax=None: 0, "level > default: was '0.9', and is now '0.95'"),
        (lambda new, level=0.9, at=None, *, seed=False, ax=None: 0, "seed > default"),
        (lambda new, level=0.9, at=None, *, seed, ax=None: 0, "seed: default is gone"),
        (lambda new, level=0.9, *, at=None, seed=0, ax=None: 0, "at > kind"),
        (lambda new, /, level=0.9, at=None, *, seed=0, ax=None: 0, "new > kind"),
        (lambda new, level=0.9, at=None, *, seed=0, ax=None, family: 0, "family is new and has no default"),
    ],
)
def test_signatures(function, complaint):
    check(verdict(describe_member, lambda new, level=0.9, at=None, *, seed=0, ax=None: 0, function), complaint)


@pytest.mark.parametrize(
    ("members", "complaint"),
    [
        ({"method": "mean", "summary": lambda: "", "contrast": lambda name: 0}, None),
        ({"method": "mean"}, "summary is gone"),
        ({"method": "mean", "report": lambda: ""}, "summary is gone"),
        ({"method": "mean", "summary": ""}, "summary > kind"),
        ({"method": lambda: "mean", "summary": lambda: ""}, "method > kind"),
    ],
)
def test_members(members, complaint):
    released = SimpleNamespace(method="mean", summary=lambda: "", _state=None)
    check(verdict(describe_object, released, SimpleNamespace(**members)), complaint)


@pytest.mark.parametrize(("base", "complaint"), [(UnicodeError, None), (TypeError, "ValueError is gone")])
def test_an_error_keeps_its_bases(base, complaint):
    check(verdict(describe_member, type("Bad", (ValueError,), {}), type("Bad", (base,), {})), complaint)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda ds: ds.assign(se=ds["lower"]).assign_attrs(family="gamma").assign_coords(order=1), None),
        (lambda ds: ds.assign(lower=ds["lower"].assign_attrs(long_name="low edge")), None),
        (lambda ds: ds.reindex(term=["a", "b", "c"]), None),
        (lambda ds: ds.rename(lower="low"), "lower is gone"),
        (lambda ds: ds.rename(week="time"), "lower > dims"),
        (lambda ds: ds.transpose(), "lower > dims"),
        (lambda ds: ds.drop_vars("week"), "coords: week is gone"),
        (lambda ds: ds.drop_attrs(deep=False), "attrs: level is gone"),
        (lambda ds: ds.assign(lower=ds["lower"].assign_attrs(units="g")), "units: was 'kg', and is now 'g'"),
        (lambda ds: ds.assign_coords(term=["a", "B"]), "labels: b is gone"),
        (lambda ds: ds["lower"], "variables is gone"),
    ],
)
def test_results(change, complaint):
    lower = ("term", "week"), [[0.0], [1.0]], {"units": "kg", "long_name": "lower edge"}
    released = xr.Dataset({"lower": lower}, {"term": ["a", "b"], "week": [1]}, {"level": 0.9})
    check(verdict(lambda result: describe_result(result, ["term"]), released, change(released)), complaint)


ARGUMENTS = {"model": {}, "data": {"nargs": "+"}, "-o --output": {}, "--penalty": {"choices": ["lasso", "mcp"]}}


def parser(arguments, commands=("predict",)):
    top = argparse.ArgumentParser()
    subparsers = top.add_subparsers()
    for command in map(subparsers.add_parser, commands):
        for spellings, settings in arguments.items():
            if settings is not None:
                command.add_argument(*spellings.split(), **settings)
    return top


@pytest.mark.parametrize(
    ("current", "complaint"),
    [
        (parser(ARGUMENTS | {"--gap": {"default": 0}}, ["predict", "simulate"]), None),
        (parser(ARGUMENTS | {"--penalty": {"choices": ["scad", "mcp", "lasso"]}}), None),
        (parser(ARGUMENTS, ["forecast"]), "predict is gone"),
        (parser(ARGUMENTS | {"-o --output": None, "--output": {}}), "-o is gone"),
        (parser(ARGUMENTS | {"-o --output": {"default": "out.nc"}}), "--output > default"),
        (parser(ARGUMENTS | {"-o --output": {"required": True}}), "--output: default is gone"),
        (parser(ARGUMENTS | {"-o --output": {"action": "append"}}), "--output > action"),
        (parser(ARGUMENTS | {"--penalty": {"choices": ["lasso"]}}), "mcp is gone"),
        (parser(ARGUMENTS | {"--gap": {"required": True}}), "--gap is new and has no default"),
        (parser(ARGUMENTS | {"data": {}}), "data > nargs"),
        (parser({"data": {}} | ARGUMENTS), "model > position"),
    ],
)
def test_the_command_line(current, complaint):
    check(verdict(describe_parser, parser(ARGUMENTS), current), complaint)
