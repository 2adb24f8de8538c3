"""The site is built from the repository's root, so that links work in the plain files too."""

import noisymoran

project, release = "noisymoran", noisymoran.__version__
author = "the noisymoran developers"
copyright = f"2026, {author}"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
extensions += ["sphinx-mathjax-offline"]  # so that formulas need no network
root_doc = "docs/index"
include_patterns = ["*.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build"]
myst_heading_anchors = 3
# Formulas are written in the two ways that GitHub also typesets.
myst_enable_extensions, myst_fence_as_directive = ["dollarmath"], ["math"]
nb_execution_mode = "off"  # the tests run the notebooks

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": True}
napoleon_use_ivar, napoleon_use_param, napoleon_use_rtype = False, False, False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme, html_title = "furo", f"noisymoran {release}"
html_show_sourcelink = False
html_static_path, html_css_files = ["static"], ["outputs.css"]
