"""The released names, signatures, defaults, result names and flags are all still there."""

import json

import pytest
from interface.checker import breaks
from interface.survey import RELEASED, survey

PROMISES = json.loads(RELEASED.read_text(encoding="utf-8"))


@pytest.mark.parametrize("part", PROMISES)
def test_the_released_interface_holds(part):
    assert breaks(PROMISES[part], survey(part), (part,)) == []
