"""Python's syntax trees, made from templates and given the lines of the R source."""

import ast
from typing import Any


class _Filler(ast.NodeTransformer):
    def __init__(self, parts: dict[str, Any]) -> None:
        self._parts = parts

    def visit_Name(self, node: ast.Name) -> Any:
        part = self._parts.get(node.id, node)
        return ast.Name(part, node.ctx) if isinstance(part, str) else part

    def visit_Expr(self, node: ast.Expr) -> Any:
        part = self._parts.get(getattr(node.value, "id", ""))
        return part if isinstance(part, list) else self.generic_visit(node)


def statements_of(template: str, **parts: Any) -> list[Any]:
    """`template` with each capital name replaced: by a tree, a list of them, or another name."""
    return [*_Filler(parts).visit(ast.parse(template)).body]


def expression_of(template: str, **parts: Any) -> Any:
    return statements_of(f"_ = {template}", **parts)[0].value


def placed(tree: Any, line: int) -> Any:
    """`tree`, in which all that has no line yet has `line`."""
    waiting = list(tree) if isinstance(tree, list) else [tree]
    while waiting:
        node = waiting.pop()
        if not getattr(node, "is_placed", False):
            if node._attributes:  # Operators have none, and are shared with all other trees.
                node.lineno = node.end_lineno = line
                node.col_offset = node.end_col_offset = 0
                node.is_placed = True
            waiting += ast.iter_child_nodes(node)
    return tree
