"""Reading the `methods` of a comparison."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from fdframe._errors import InputError
from fdframe._evaluation.trials import Entrant
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import some, unknown
from fdframe._methods.registry import GENERAL
from fdframe._model.families import check_family
from fdframe._model.keep import kept_names
from fdframe._model.settings import check_choices, make_settings
from fdframe._options import Options

STUDY = ("frame", "mean", "classical", "pca-l", "pca-nl", "last-obs", "fpca-far")
READ_ONCE = ("predictor_basis", "historical", "periodic")  # the options that shape the data, which methods share


def read_methods(
    methods: Any, shared: Mapping[str, Any], seed: int, family: Any, subjects: bool, keep: Any
) -> dict[str, dict[str, Any]]:
    """Return each label's checked choices: its own, over the `shared` penalty, lam and options.

    The `family`, and any `subjects` and `keep`, go to the methods that can take them. One at least must.
    """
    check_family(family, GENERAL[0])
    methods = STUDY if methods is None else [methods] if isinstance(methods, str) else methods
    if not isinstance(methods, Iterable):
        raise InputError(f"`methods` is {methods!r}. Pass a list of methods' names, or a mapping from labels to them.")
    names = sorted(methods, key=str) if isinstance(methods, set | frozenset) else list(methods)
    chosen: dict[str, dict[str, Any]] = {}
    general = {"family": family, "subjects": subjects, "keep": kept_names(keep)}
    for label in names:
        if str(label) in chosen:
            raise InputError(f"`methods` holds {label!r} twice. To run a method twice, map a label to each run.")
        if not isinstance(methods, Mapping) and not isinstance(label, str):
            raise InputError(f"`methods` holds {label!r}, which is not a method's name. Map a label to its settings.")
        entry = methods[label] if isinstance(methods, Mapping) else label
        chosen[str(label)] = own = _choices(label, entry, shared, general)
        check_choices(method=own["method"], family=own["family"], penalty=own["penalty"], lam=own["lam"], seed=seed)
    if not chosen:
        raise InputError("`methods` is empty. Name at least one method, or pass None for those of the paper's study.")
    asked = [f"`{key}`" for key in ("subjects", "keep") if general[key]]
    asked += [] if family == "gaussian" else [f"family={family!r}"]
    if asked and not any(own["method"] in GENERAL for own in chosen.values()):
        raise InputError(f"None of {some(chosen)} can take {asked[0]}. Add the method 'frame', or leave that out.")
    return chosen


def make_entrant(label: str, choices: Mapping[str, Any], encoded: Encoded, seed: int) -> Entrant:
    names, own = encoded.schema.names, choices["predictors"]
    own = names if own is None else [own] if isinstance(own, str) or not isinstance(own, Iterable) else list(own)
    if missing := [name for name in own if not isinstance(name, str | int | tuple) or name not in names]:
        raise InputError(
            f"Method {label!r} asks for {some(missing)}, but the comparison's predictors are {some(names, 20)}. "
            "List every predictor that any method uses in `predictors`, and give each method its own by name."
        )
    encoded = encoded if choices["subjects"] else replace(encoded, problem=replace(encoded.problem, subjects=None))
    settings = make_settings(
        encoded, seed=seed, **{k: choices[k] for k in choices if k not in ("predictors", "subjects")}
    )
    offered = tuple(j for j, name in enumerate(names) if name in own)
    keep = tuple(k for k, j in enumerate(offered) if j in settings.keep)  # it can't keep what it is not offered
    return Entrant(choices["method"], replace(settings, keep=keep), offered, choices["subjects"])


def _choices(label: Any, entry: Any, shared: Mapping[str, Any], general: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(entry, str | Mapping):
        raise InputError(
            f"`methods` maps {label!r} to {entry!r}. Give a method's name, or settings such as "
            "{'method': 'pointwise', 'predictors': ['budget']}."
        )
    given = {"method": entry} if isinstance(entry, str) else dict(entry)
    defaults = {"method": label, "predictors": None, "family": "gaussian", "subjects": False, "keep": (), **shared}
    defaults |= general if isinstance(method := given.get("method", label), str) and method in GENERAL else {}
    own = defaults | given
    if own["subjects"] is not False and not (own["subjects"] is True and general["subjects"]):
        raise InputError(
            f"Method {label!r} sets its own `subjects`. Pass them to the comparison, and set False for a method that "
            "is to go without them."
        )
    for key in own.keys() - defaults.keys():
        raise unknown(f"setting, for method {label!r}, named", key, defaults)
    ours, theirs = (Options() if each is None else each for each in (own["options"], shared["options"]))
    if not isinstance(ours, Options) or not isinstance(theirs, Options):
        raise InputError(f"The `options` of method {label!r} are not an Options. Pass fdframe.Options(...).")
    if differing := [name for name in READ_ONCE if getattr(ours, name) != getattr(theirs, name)]:
        raise InputError(
            f"Method {label!r} sets its own {some(differing)}, but the data are read once for all methods. "
            "Set the same in the comparison's `options`, or run two comparisons with one `seed`."
        )
    return own
