"""Typesets formulas as MathML while the site is built, so that it needs no scripts."""

import html
import re

from latex2mathml.converter import convert

INLINE = re.compile(r'<span class="arithmatex">\\\((.*?)\\\)</span>', re.DOTALL)
DISPLAYED = re.compile(r'<div class="arithmatex">\\\[(.*?)\\\]</div>', re.DOTALL)


def on_page_content(content, **_):
    """Replace what the arithmatex extension has marked."""
    content = INLINE.sub(lambda found: convert(html.unescape(found[1])), content)
    return DISPLAYED.sub(
        lambda found: f"<p>{convert(html.unescape(found[1]), display='block')}</p>",
        content,
    )
