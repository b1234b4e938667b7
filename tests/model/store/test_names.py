"""Every record and field has a wire name, and a file knows no other name for it."""

import pkgutil
from dataclasses import dataclass, is_dataclass
from importlib import import_module
from inspect import isabstract

import numpy as np
import pytest

import fdframe
from fdframe._core.record import Record
from fdframe._model.store import names
from fdframe._model.store.codec import flatten, rebuild
from fdframe._model.store.names import WIRES, UnknownName, Wire, wire_of


@dataclass(frozen=True)
class Line(Record):
    slope: np.ndarray
    level: float = 0.0


@dataclass(frozen=True)
class Ramp(Record):
    """`Line`, once its class and a field are renamed, its fields reordered and another added."""

    level: float
    gradient: np.ndarray
    ceiling: float = 9.0


def descendants(cls):
    return {each for child in cls.__subclasses__() for each in (child, *descendants(child))}


def test_every_record_and_field_in_the_package_has_a_wire_name():
    for module in pkgutil.walk_packages(fdframe.__path__, "fdframe."):
        import_module(module.name)
    ours = {cls for cls in descendants(Record) if cls.__module__.startswith("fdframe.")}
    concrete = [cls for cls in ours if (is_dataclass(cls) and not isabstract(cls)) or not cls.__subclasses__()]
    assert {wire_of(cls).name for cls in concrete} == {wire.name for wire in WIRES}


def test_no_name_is_given_twice():
    assert len({wire.name for wire in WIRES}) == len({wire.cls for wire in WIRES}) == len(WIRES)
    for wire in WIRES:
        assert len(set(wire.attributes.values())) == len(wire.field_names.split()), wire.name
        assert wire.renamed.keys() <= wire.attributes.keys(), wire.name


def test_renaming_a_class_and_its_fields_changes_no_file(monkeypatch):
    monkeypatch.setattr(names, "WIRES", [Wire("line", Line, "slope level")])
    tree = flatten(Line(np.array([2.0]), 3.0), "rule", arrays := {})
    assert tree == {"record": "line", "fields": {"slope": {"array": "rule_slope", "dtype": "float64"}, "level": 3.0}}

    monkeypatch.setattr(
        names, "WIRES", [Wire("line", Ramp, "slope level top", {"slope": "gradient", "top": "ceiling"})]
    )
    ramp = rebuild(tree, arrays)
    assert ramp == Ramp(3.0, np.array([2.0]), 9.0)
    assert flatten(ramp, "rule", {}) == {"record": "line", "fields": tree["fields"] | {"top": 9.0}}


@pytest.mark.parametrize(
    ("wires", "message"),
    [
        ([Wire("Line", Ramp, "level gradient ceiling")], "Line has no wire name"),
        ([Wire("line", Line, "slope")], "differ in.*level"),
        ([Wire("line", Line, "slope level top")], "differ in.*top"),
    ],
)
def test_what_has_no_wire_name_is_not_saved(monkeypatch, wires, message):
    monkeypatch.setattr(names, "WIRES", wires)
    with pytest.raises(LookupError, match=message):
        flatten(Line(np.ones(1)), "", {})


@pytest.mark.parametrize(("record", "field", "unknown"), [("Line", "tilt", "Line"), ("line", "slope", "line.slope")])
def test_a_file_can_not_name_a_class_or_an_attribute(monkeypatch, record, field, unknown):
    monkeypatch.setattr(names, "WIRES", [Wire("line", Line, "tilt level", {"tilt": "slope"})])
    with pytest.raises(UnknownName, match=unknown):
        rebuild({"record": record, "fields": {field: 1.0}}, {})
