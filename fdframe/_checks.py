"""Checks of plain numbers that several public functions take."""

from numbers import Integral, Real

from fdframe._errors import InputError


def require_whole(least: int, **numbers: object) -> None:
    for name, number in numbers.items():
        if not isinstance(number, Integral) or int(number) < least:
            raise InputError(f"`{name}` is {number!r}. Pass a whole number of at least {least}.")


def require_level(level: object) -> None:
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"`level` is {level!r}. Pass a number between 0 and 1, such as 0.9 for 90%.")
