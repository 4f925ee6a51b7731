"""Sphinx's settings. `build.py` gathers the pages."""

project = html_title = "Lot-sizing notebooks"
extensions = ["myst_nb", "sphinx-mathjax-offline"]
html_theme = "furo"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_show_copyright = False
html_copy_source = False
highlight_language = "text"
smartquotes = False  # they would turn --out into a dash

myst_enable_extensions = ["amsmath", "dollarmath"]
myst_dmath_double_inline = True
myst_dmath_allow_labels = False  # a bracket after an equation is text, as in Jupyter
myst_heading_anchors = 4
nb_execution_mode = "off"
nb_render_markdown_format = "myst"

# Every other warning, such as a broken link, fails the build.
suppress_warnings = ["myst.header", "misc.highlighting_failure", "mystnb.unknown_mime_type"]
