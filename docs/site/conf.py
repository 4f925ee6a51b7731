"""Sphinx's settings. `build.py` gathers the pages."""

from docutils import nodes

project = html_title = "Lot-sizing notebooks"
extensions = ["myst_nb", "sphinx-mathjax-offline"]
html_theme = "furo"
html_static_path = ["style.css", "search.js"]
html_js_files = ["search.js"]
html_css_files = ["style.css"]
html_show_copyright = False
html_copy_source = False
highlight_language = "text"
smartquotes = False  # they would turn --out into a dash

add_module_names = False
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

myst_enable_extensions = ["amsmath", "dollarmath"]
myst_dmath_double_inline = True
myst_dmath_allow_labels = False  # a bracket after an equation is text, as in Jupyter
myst_heading_anchors = 4
nb_execution_mode = "off"
nb_render_markdown_format = "myst"

# Every other warning, such as a broken link, fails the build.
suppress_warnings = ["myst.header", "misc.highlighting_failure", "mystnb.unknown_mime_type"]


def as_in_jupyter(app, doctree, name):
    """Sphinx would put an equation of several lines into `split`, where a tag is an error."""
    for block in doctree.findall(nodes.math_block):
        if not (block.get("no-wrap") or block.get("nowrap")):
            block[:] = [nodes.Text(rf"\[{block.astext()}\]")]
            block["no-wrap"] = block["nowrap"] = True


def setup(app):
    app.connect("doctree-resolved", as_in_jupyter)
