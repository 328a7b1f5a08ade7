"""Sphinx's settings for `make docs`. The front page is README.md, and the pages are docs/*.md.

To add a page, link to it under "Manual" in README.md: the sidebar is made from that table, and the
build fails for a page that is missing from it.
"""

import re
import shutil
from logging import getLogger
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

import arcsurv

logger = logging.getLogger(__name__)
# ArviZ lists its optional parts when PyMC imports it.
getLogger("arviz").setLevel("WARNING")

project, release = "arcsurv", arcsurv.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/**.md", "docs/site/*.rst"]
exclude_patterns = [".*", "build"]
REFERENCE = "docs/site/reference"

myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
# As on a forge, the dollars in "from $5 to $10" are not mathematics.
myst_dmath_allow_space = myst_dmath_allow_digits = False
# Quotes and double hyphens must stay as they are typed.
smartquotes = False

add_module_names = False
autodoc_member_order = "bysource"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
# A class of ours that a public method returns must be in the reference.
nitpicky = True
nitpick_ignore_regex = [("py:.*", r"(?!arcsurv\.).*")]

html_theme = "furo"
html_title = f"arcsurv {release}"
html_math_renderer = "mathml"
html_static_path, html_css_files = ["manual.css"], ["manual.css"]
html_copy_source = html_show_copyright = False


def add_sidebar(app, page, source):
    """Give the front page a hidden table of contents for each row of its Manual table."""
    if page != root_doc:
        return
    manual = source[0].partition("\n## Manual\n")[2].partition("\n## ")[0]
    unlisted, groups = app.env.found_docs - {root_doc, REFERENCE}, []
    for row in manual.splitlines():
        links = re.findall(r"\[([^]]+)\]\((docs/[^)#]+)\.md\)", row)
        if entries := [f"{text.replace('`', '')} <{name}>" for text, name in links]:
            heading = re.match(r"\|([^][|]+)\|", row)
            groups.append([f":caption: {heading[1].strip()}" if heading else "", "", *entries])
            unlisted -= {name for _, name in links}
    for name in sorted(unlisted):
        logger.warning(f'Add a link to {name}.md to the table under "Manual" in README.md.')
    groups[-1].append(REFERENCE)
    for lines in groups:
        source[0] += "\n".join(["\n\n```{toctree}", ":hidden:", *lines, "```"])


def write_mathml(writer, node):
    """Typeset a formula now, so that the site needs neither a script nor the network for it."""
    is_block = isinstance(node, nodes.math_block)
    try:
        # The converter knows these two under other names.
        tex = node.astext().replace("{aligned}", "{align*}")
        tex = re.sub(r"\\arg\b", r"\\operatorname{arg}", tex)
        mathml = convert(tex, display="block" if is_block else "inline")
        if unknown := re.findall(r"\\\w+", mathml):
            raise ValueError(f"unknown command {unknown[0]}")
    except Exception as error:  # The converter's errors have no common class.
        logger.warning(f"Cannot typeset {node.astext()}: {error!r}", location=node)
    else:
        # TeX's spacing: a little around names such as log, and none around a slash.
        mathml = re.sub(r"<m[io]>([A-Za-z]{2,})</m[io]>", _operator(r"\1", "0.17em"), mathml)
        mathml = mathml.replace("<mo>&#x0002F;</mo>", _operator("/", "0"))
        writer.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def _operator(text, space):
    return f'<mo lspace="{space}" rspace="{space}">{text}</mo>'


def add_index(app, error):
    if error is None:
        shutil.copyfile(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_sidebar)
    app.connect("build-finished", add_index)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
