"""Sphinx settings. The build runs the tutorials; `-D nb_execution_mode=off` skips that."""

import os
from importlib.metadata import version as installed_version

project = "bison"
author = "The bison developers"
copyright = author
release = installed_version("bison-spatial")

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "_static", "**/.ipynb_checkpoints"]
default_role = "literal"

autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_google_docstring = False
# As in scanpy, "Returns" is prose and not a list of types.
napoleon_custom_sections = [("Returns", "notes_style")]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_merge_streams = True
os.environ["PYTHONWARNINGS"] = "ignore::SyntaxWarning"  # for the kernels: importing squidpy raises some

html_theme = "furo"
html_title = f"bison {release}"
