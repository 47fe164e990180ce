"""The manual as a site. From the top of a clone: sphinx-build -W -c docs . site

The top of the clone is the source folder, so that a link between pages works in the repository and in the site alike.
Nothing is fetched, either to build the site or to read it.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

from sfxt_infer import __version__

project, release = "sfxt-infer", __version__
copyright = "The sfxt-infer developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline", "command_help"]
root_doc = "docs/index"
include_patterns = ["docs/*.md", "notebooks/*.ipynb", "CHANGELOG.md", "CONTRIBUTING.md"]
exclude_patterns = [".*", "site"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
highlight_language = "text"
smartquotes = False  # it would turn the two hyphens of an option into a dash
nb_execution_mode = "off"  # the notebooks hold their outputs, and the tests run them
nb_merge_streams = True

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # parameters that share a description stay together

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
html_extra_path = ["site/index.html"]
html_show_sourcelink = html_copy_source = False
