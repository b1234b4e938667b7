"""Settings of the site: ``sphinx-build -W docs docs/_site``. It needs the extra `docs`, and no network."""

import logging
import re
import warnings

import distributed
from docutils.nodes import Text
from sphinx import addnodes
from sphinx_gallery.sorting import ExplicitOrder

import fdframe

#: What users type for the classes that they never name.
SPELLINGS = {
    "DatasetAccessor.": "ds.frame.",
    "DataArrayAccessor.": "response.frame.",
    "DataPlots.": "ds.frame.plot.",
    "ModelPlots.": "model.plot.",
    "BootstrapPlots.": "draws.plot.",
}
TUTORIALS = "film_gross", "demand", "shops", "two_groups", "skill_map", "cluster", "paper_study"

project, release = "fdframe", fdframe.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_site"]

html_theme = "furo"
html_title = f"fdframe {release}"
html_show_copyright = html_copy_source = False
html_static_path = ["style.css"]
html_css_files = ["style.css"]
highlight_language = "text"
myst_heading_anchors = 2

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_rtype, napoleon_use_ivar = False, True
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "gallery",
    "filename_pattern": "",
    "ignore_pattern": r"paper_(simulation|movies)\.py",  # long commands with flags, which the paper's page describes
    "within_subsection_order": ExplicitOrder([f"{name}.py" for name in TUTORIALS]),
    "remove_config_comments": True,
    "thumbnail_size": (560, 360),
    "abort_on_example_error": True,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
}
suppress_warnings = ["config.cache"]  # of that order, which is an object
for category in (fdframe.DataWarning, fdframe.ConvergenceWarning):
    warnings.simplefilter("error", category)  # a tutorial must not set one off
# The theme's code styles give the root logger a handler. distributed sets its own level on import, so that comes first.
logging.getLogger(distributed.__name__).setLevel(logging.WARNING)


def link_to_pages(*arguments):
    """Point links to the tutorials' scripts, and to their folder, at the gallery. The last argument holds the text."""
    text = arguments[-1]
    text[0] = re.sub(rf"\((?:\.\./)*tutorials/({'|'.join(TUTORIALS)})\.py\)", r"(/gallery/\1.rst)", text[0])
    text[0] = text[0].replace("](tutorials)", "](/gallery/index.rst)")


def spell_as_typed(app, domain, kind, content):
    for prefix in content.parent[0].findall(addnodes.desc_addname):
        private = re.sub(r"fdframe\._.*", "", prefix.astext())
        prefix[:] = [Text(SPELLINGS.get(prefix.astext(), private))]


def setup(app):
    app.connect("source-read", link_to_pages)
    app.connect("include-read", link_to_pages)
    app.connect("object-description-transform", spell_as_typed)
