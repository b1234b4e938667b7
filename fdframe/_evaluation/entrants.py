"""Reading the `methods` of a comparison."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from fdframe._arguments.declaration import Arguments
from fdframe._arguments.keep import kept_names
from fdframe._arguments.settings import make_settings
from fdframe._errors import InputError
from fdframe._evaluation.trials import Entrant
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import some, unknown
from fdframe._methods.registry import GENERAL
from fdframe._options import Options

STUDY = ("frame", "mean", "classical", "pca-l", "pca-nl", "last-obs", "fpca-far")
READ_ONCE = ("predictor_basis", "historical", "periodic")  # the options that shape the data, which methods share
#: The arguments that a method may set for itself.
OWN = ("method", "family", "subjects", "keep", "penalty", "lam", "options")


def read_methods(methods: Any, shared: Arguments) -> dict[str, tuple[Arguments, Any]]:
    """Return each label's arguments, which are its own over the `shared` ones, and the names of its predictors.

    The shared `family`, `subjects` and `keep` go to the methods that can take them. One at least must.
    """
    methods = STUDY if methods is None else [methods] if isinstance(methods, str) else methods
    if not isinstance(methods, Iterable):
        raise InputError(f"`methods` is {methods!r}. Pass a list of methods' names, or a mapping from labels to them.")
    shared = replace(shared, keep=kept_names(shared.keep), folds=None)  # the user's folds are the outer ones
    names = sorted(methods, key=str) if isinstance(methods, set | frozenset) else list(methods)
    chosen: dict[str, tuple[Arguments, Any]] = {}
    for label in names:
        if str(label) in chosen:
            raise InputError(f"`methods` holds {label!r} twice. To run a method twice, map a label to each run.")
        if not isinstance(methods, Mapping) and not isinstance(label, str):
            raise InputError(f"`methods` holds {label!r}, which is not a method's name. Map a label to its settings.")
        entry = methods[label] if isinstance(methods, Mapping) else label
        chosen[str(label)] = _read_entry(label, entry, shared)
    if not chosen:
        raise InputError("`methods` is empty. Name at least one method, or pass None for those of the paper's study.")
    asked = ["`subjects`"] * (shared.subjects is not None) + ["`keep`"] * bool(shared.keep)
    asked += [] if shared.family == "gaussian" else [f"family={shared.family!r}"]
    if asked and not any(own.method in GENERAL for own, _ in chosen.values()):
        raise InputError(f"None of {some(chosen)} can take {asked[0]}. Add the method 'frame', or leave that out.")
    return chosen


def make_entrant(label: str, arguments: Arguments, own: Any, encoded: Encoded) -> Entrant:
    """Return the entrant that is offered its `own` predictors: one name, several, or None for all."""
    names, subjects = encoded.schema.names, arguments.subjects is not None
    own = names if own is None else [own] if isinstance(own, str) or not isinstance(own, Iterable) else list(own)
    if missing := [name for name in own if not isinstance(name, str | int | tuple) or name not in names]:
        raise InputError(
            f"Method {label!r} asks for {some(missing)}, but the comparison's predictors are {some(names, 20)}. "
            "List every predictor that any method uses in `predictors`, and give each method its own by name."
        )
    encoded = encoded if subjects else replace(encoded, problem=replace(encoded.problem, subjects=None))
    settings = make_settings(encoded, arguments)
    offered = tuple(j for j, name in enumerate(names) if name in own)
    keep = tuple(k for k, j in enumerate(offered) if j in settings.keep)  # it can't keep what it is not offered
    return Entrant(arguments.method, replace(settings, keep=keep), offered, subjects)


def _read_entry(label: Any, entry: Any, shared: Arguments) -> tuple[Arguments, Any]:
    if not isinstance(entry, str | Mapping):
        raise InputError(
            f"`methods` maps {label!r} to {entry!r}. Give a method's name, or settings such as "
            "{'method': 'pointwise', 'predictors': ['budget']}."
        )
    own = {"method": entry} if isinstance(entry, str) else {"method": label, **entry}
    predictors = own.pop("predictors", None)
    for key in own.keys() - set(OWN):
        raise unknown(f"setting, for method {label!r}, named", key, ("predictors", *OWN))
    if not (isinstance(own["method"], str) and own["method"] in GENERAL):
        own = {"family": "gaussian", "subjects": False, "keep": ()} | own
    has_subjects = shared.subjects is not None
    takes_subjects = own.pop("subjects", has_subjects)
    if takes_subjects is not False and not (takes_subjects is True and has_subjects):
        raise InputError(
            f"Method {label!r} sets its own `subjects`. Pass them to the comparison, and set False for a method that "
            "is to go without them."
        )
    if not isinstance(own.get("options"), Options | None):
        raise InputError(f"The `options` of method {label!r} are not an Options. Pass fdframe.Options(...).")
    arguments = replace(shared, subjects=shared.subjects if takes_subjects else None, **own)
    if differing := [name for name in READ_ONCE if getattr(arguments.options, name) != getattr(shared.options, name)]:
        raise InputError(
            f"Method {label!r} sets its own {some(differing)}, but the data are read once for all methods. "
            "Set the same in the comparison's `options`, or run two comparisons with one `seed`."
        )
    return arguments, predictors
