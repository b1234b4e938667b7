"""Imports point one way, between modules and between folders at any depth, wherever in a file they stand."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import fdframe
from fdframe._methods.registry import METHODS, load_method

PACKAGE = Path(fdframe.__file__).parent

#: Each may import only from itself and from those before it.
ORDER = [
    "_version",
    "_errors",
    "_checks",
    "_options",
    "_core",
    "_run",
    "_methods",
    "_labels",
    "_files",
    "datasets",
    "_model",
    "_arguments",
    "_evaluation",
    "_plots",
    "_api",
    "sklearn",
    "_shell",
    "__init__",
]

#: The text of each module, under a name such as "fdframe._core.ridge" or "fdframe._core.__init__".
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in sorted(PACKAGE.rglob("*.py"))
}

#: What is imported by a computed name, which no import statement shows.
COMPUTED = {
    "fdframe.__init__": [f"fdframe.{home}" for home in fdframe._HOMES.values()],
    "fdframe._methods.registry": [load_method(method).__module__ for method in METHODS],
}


def resolve(name, sources):
    """Return the module that holds a dotted name, or the library if it is not one of ours."""
    for module in (name, f"{name}.__init__"):
        if module in sources:
            return module
    return resolve(name.rpartition(".")[0], sources) if "." in name else name


def imports(module, sources):
    names = []
    for node in ast.walk(ast.parse(sources[module])):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return {resolve(name, sources) for name in names + COMPUTED.get(module, [])}


def cycle(sources):
    """Return the modules or folders on an import cycle, or nothing.

    An import counts between the two neighbours, in one folder, at which its ends' paths part. A cycle of modules
    shows there too, in the smallest folder that holds them all.
    """
    graph = TopologicalSorter()
    for module in sources:
        for target in (imports(module, sources) & sources.keys()) - {module}:
            ours, theirs = module.split("."), target.split(".")
            depth = next(k for k, pair in enumerate(zip(ours, theirs, strict=False), 1) if pair[0] != pair[1])
            graph.add(".".join(ours[:depth]), ".".join(theirs[:depth]))
    try:
        graph.prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


def rank(module):
    return ORDER.index(module.split(".")[1])


@pytest.mark.parametrize("module", SOURCES)
def test_imports_point_down(module):
    own = rank(module)
    for name in imports(module, SOURCES):
        if name in SOURCES:
            assert rank(name) <= own, name
        elif name in ("xarray", "pandas", "netCDF4"):
            assert own >= ORDER.index("_labels"), name
        elif name in ("dask", "distributed"):
            assert own >= ORDER.index("_labels") or ORDER[own] == "_run", name
        elif name == "matplotlib":
            assert ORDER[own] == "_plots", name
        elif name == "sklearn":
            assert ORDER[own] == "sklearn", name


def test_there_is_no_import_cycle():
    assert cycle(SOURCES) == set()


def test_no_other_module_imports_by_a_computed_name():
    assert {name for name, text in SOURCES.items() if "import_module" in text or "__import__" in text} == set(COMPUTED)


@pytest.mark.parametrize(
    ("module", "text", "expected"),
    [
        ("p.a.x.other", "import numpy", ""),
        ("p.a.x.other", "from p.b.low import name", ""),
        ("p.b.low", "from p.a.x.high import name", "p.a p.b"),
        ("p.b.low", "from p.a.x import other", "p.a p.b"),
        ("p.a.y.low", "def later():\n    import p.a.x.other", "p.a.x p.a.y"),
        ("p.a.y.low", "if TYPE_CHECKING:\n    from p.a.x.high import Name", "p.a.x p.a.y"),
        ("p.a.x.other", "from p.a.x import name", "p.a.x.__init__ p.a.x.high p.a.x.other"),
    ],
)
def test_the_search_finds_a_cycle_however_it_is_written(module, text, expected):
    sources = dict.fromkeys(["p.a.x.other", "p.a.y.low", "p.b.low"], "")
    sources["p.a.x.__init__"] = "from p.a.x.high import name"
    sources["p.a.x.high"] = "import p.a.x.other, p.a.y.low, p.b.low"
    assert cycle(sources | {module: text}) == set(expected.split())
