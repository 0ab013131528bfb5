"""Sphinx's settings. The site is built from the pages and the lessons where they lie."""

import sys
from pathlib import Path

import cfmodel

sys.path.insert(0, str(Path(__file__).parent))

project, release = "cfmodel", cfmodel.__version__
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/*.rst", "examples/*.md", "examples/[0-9]*.py"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "site_lessons",
    "site_pages",
    "site_phone",
    "site_search",
]

# These two spellings of mathematics also render on a code host.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
smartquotes = False  # a quoted value or a flag must copy as it is typed

nb_custom_formats = {".py": ["site_lessons.read", {}]}
nb_execution_mode = "off"  # site_lessons.read has run them
nb_merge_streams = True

default_role = "code"
# What the reference lists is a promise, so it leaves out what only the package itself calls.
internal = """
    bind budget_key budget_name can_earn candidates check_adaptive_snr compares_equations diagnosis
    earning equations_of given given_coefficients given_limits has_known_ceiling headline holding
    identities in_milliwatts is_funded label limits_in_words of rates_at_peaks rounding_margin
    columns constraint_sections schemes sections shown table unclipped_rate updated vector
"""
autodoc_default_options = {"members": True, "exclude-members": ",".join(internal.split())}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", "cfmodel"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = False
templates_path = ["templates"]
mathjax_path = "tex-svg.js"  # site_pages copies it, so that no network is needed
copybutton_exclude = ".gp, .go"
