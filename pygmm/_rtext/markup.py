"""HTML for notebooks. Styles are inline and colours inherited, so that any theme works."""

import html
import re
from collections.abc import Iterable, Sequence

_RULE = "1px solid rgba(128,128,128,.6)"
_CELL = "padding:.15em .7em;white-space:nowrap"
_DECORATION = re.compile(r"^[ \t]*#{2,}|#{2,}[ \t]*$", re.MULTILINE)


def escaped(text: str) -> str:
    """Text that stays text. MathJax finds no formula whose delimiters are in different tags."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))


def document(parts: Iterable[str]) -> str:
    return f'<div class="pygmm tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def paragraphs(text: str) -> str:
    """Console text without its '#' decoration and blank lines, which only separate paragraphs."""
    # R breaks a long call before an indented line; a browser wraps it better.
    unbroken = re.sub(r"(?<=\S) \n {4,}(?=\S)", " ", text)
    return "".join(
        '<p style="margin:.7em 0 .3em">'
        + "<br>".join(escaped(line.strip()) for line in paragraph.strip().split("\n"))
        + "</p>"
        for paragraph in re.split(r"\n\s*\n", _DECORATION.sub("", unbroken))
        if paragraph.strip()
    )


def table(
    cells: Sequence[Sequence[str]], row_names: Sequence[str] | None, column_names: Sequence[str]
) -> str:
    """A ruled table. A column without a name annotates the one before it, so it is set left."""
    sides = ["right" if name else "left" for name in column_names]

    def row(tag: str, label: str, texts: Sequence[str], style: str = "") -> str:
        first = "" if row_names is None else _cell("th", label, "left")
        rest = "".join(_cell(tag, text, side) for text, side in zip(texts, sides, strict=True))
        return f"<tr{style}>{first}{rest}</tr>"

    head = row("th", "", column_names, f' style="border-bottom:{_RULE}"')
    labels = [""] * len(cells) if row_names is None else row_names
    body = "".join(row("td", label, texts) for label, texts in zip(labels, cells, strict=True))
    return (
        '<div style="overflow-x:auto"><table style="border-collapse:collapse;margin:.3em 0;'
        f'font-variant-numeric:tabular-nums;border-top:{_RULE};border-bottom:{_RULE}">'
        f"<thead>{head}</thead><tbody>{body}</tbody></table></div>"
    )


def footnote(text: str) -> str:
    return f"<div><small>{escaped(text)}</small></div>"


def _cell(tag: str, text: str, side: str) -> str:
    return f'<{tag} style="text-align:{side};{_CELL}">{escaped(text.strip())}</{tag}>'
