"""Sphinx's settings. `make docs` builds the site into build/site."""

import sys
from pathlib import Path

from aiida_qcpair import __version__

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project, author, release = "aiida-qcpair", "The aiida-qcpair developers", __version__
copyright = author
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx_click", "sphinx_copybutton", "generated_pages"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # The tutorial's test runs the notebook, in the profile that the tutorial made.
autodoc_member_order = "bysource"
python_use_unqualified_type_names = True
highlight_language = "text"
html_theme, html_title = "furo", project
