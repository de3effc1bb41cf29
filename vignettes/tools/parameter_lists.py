"""A griffe extension for the API page, which lists parameters as the docstrings write them.

Left to itself, mkdocstrings gives every name on a line such as `crit, itermax, traceIter` the first
one's type and default. The signature above the list has the true ones.
"""

import re
import textwrap

import griffe

_SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?=^\w+\n-{4,}\n|\Z)", re.M | re.S)
_ENTRY = re.compile(r"^(\S.*)\n?((?:[ ].*\n?|\n(?=[ ]))*)", re.M)


def as_markdown(docstring: str) -> str:
    def entry(match: re.Match[str]) -> str:
        names, _, kind = match[1].partition(" : ")
        text = " ".join(textwrap.dedent(match[2]).split())
        heading = ", ".join(f"**`{name.strip()}`**" for name in names.split(","))
        return f"- {heading}{f' ({kind})' if kind else ''}{f': {text}' if text else ''}\n"

    return _SECTION.sub(lambda s: f"**Parameters:**\n\n{_ENTRY.sub(entry, s[1])}\n", docstring)


class ParameterLists(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        if func.docstring:
            func.docstring.value = as_markdown(func.docstring.value)
