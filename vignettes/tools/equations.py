"""A hook of the site: the manual's equations become MathML, which needs no script or network.

They are written as GitHub and GitLab render them: in a `math` fence, or inline as $`x`$.
"""

import re

from latex2mathml.converter import convert


def on_page_markdown(markdown, **_):
    def block(match):
        return f'<div class="equation">{convert(match[1], display="block")}</div>'

    markdown = re.sub(r"^```math\n(.*?)\n```$", block, markdown, flags=re.M | re.S)
    # Markdown takes a bare <math> at the start of a line for a paragraph of its own.
    return re.sub(r"\$`([^`]+)`\$", lambda match: f"<span>{convert(match[1])}</span>", markdown)
