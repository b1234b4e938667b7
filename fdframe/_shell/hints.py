"""Messages in the shell's words: a hint that names a Python argument names its option instead."""

import re

from fdframe._arguments.declaration import NAMES

_OTHERS = (
    "sample time curves decimal date_order encoding separator sheet header group concat_dim methods baseline splits "
    "refit_every test_size predictors at level q draws observed past ahead step lags period"
)
_RENAMED = {"sample": "sample-dim", "q": "quantiles", "period": "cut"}
_NAME = "|".join(name for name in (*NAMES, *_OTHERS.split()) if name != "options")
_VALUE = r"""'[^']*'|"[^"]*"|\[[^\]]*\]|\([^()]*\)|[\w+-]+(?:\.\d+)?"""
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
#: A sentence about what only Python can do, such as to change a coordinate.
_CALL = re.compile(r"(?<!\w)\.\w+\(|\b(?:xarray|pandas|fdframe|model)\.[a-z]+[_(]|DataArray")
#: Quoted text comes first, and is left alone: it is the user's own.
_PYTHON = re.compile(
    rf"{_QUOTED}|(?<=such as )\[(?P<list>[-\d., ]+)\]"
    rf"|`(?P<bare>{_NAME})`|\b(?P<plain>sample_dim|concat_dim|date_order|test_size)\b(?!=)"
    rf"|(?<![\w.(-])(?P<name>{_NAME})=(?P<value>{_VALUE})"
    r"|(?:fdframe\.)?Options(?:\.(?P<field>\w+)|\((?P<fields>\w+=[^()]*)\))"
)


def in_shell_words(message: str) -> str:
    sentences = re.split(r"(?<=\.) (?=[A-Z])", _PYTHON.sub(_translated, message))
    return " ".join("In Python: " * bool(_CALL.search(re.sub(_QUOTED, "", each))) + each for each in sentences)


def _translated(match: re.Match[str]) -> str:
    if match["list"]:
        return match["list"].replace(",", "")
    if match["field"] or match["fields"]:
        return " ".join(f"--option {each}" for each in re.split(r", (?=\w+=)", match["field"] or match["fields"]))
    if not (name := match["bare"] or match["plain"] or match["name"]):
        return match[0]
    words = re.findall(r"""'[^']*'|"[^"]*"|[^\s,()\[\]]+""", match["value"] or "")
    words = [re.sub(r"""^['"]([\w-]+)['"]$""", r"\1", word) for word in words]
    return " ".join([f"--{_RENAMED.get(name, name).replace('_', '-')}", *words])
