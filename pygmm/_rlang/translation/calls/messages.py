"""Text, and the calls that stop, warn or print with it."""

import json
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from pygmm._rlang.parsing import syntax
from pygmm._rlang.translation.calls.context import Context, Rules
from pygmm._rlang.translation.code import Code, Draft, Untranslatable, Written
from pygmm._rlang.translation.layout import Line

if TYPE_CHECKING:
    from pygmm._rlang.translation.writer import Writer


def _joined(parts: Sequence[Code], separator: str = "") -> str:
    texts = [part.literal if isinstance(part.literal, str) else None for part in parts]
    if None not in texts:
        return json.dumps(separator.join(texts))  # type: ignore[arg-type]
    slots = [
        ("{:g}" if part.dtype == "float" and not part.ndim else "{}")
        if text is None
        else text.replace("{", "{{").replace("}", "}}")
        for part, text in zip(parts, texts, strict=True)
    ]
    values = [f"{part}" for part, text in zip(parts, texts, strict=True) if text is None]
    return f"{json.dumps(separator.join(slots))}.format({', '.join(values)})"


def _paste(default: str) -> Callable[..., Written]:
    def rule(context: Context, *parts: Code, sep: Code | None = None) -> Written:
        if context.result.ndim and not all(part.is_steady for part in parts):
            raise Untranslatable("paste() of vectors from the data")
        if context.result.ndim:
            return Draft(f"np.array({json.dumps(context.result.fixed)})", dtype="text")
        return _joined(parts, sep.fixed[0] if sep else default)

    return rule


def sprintf(context: Context, fmt: Code, *parts: Code) -> Written:
    if context.result.ndim:
        raise Untranslatable("sprintf() of vectors")
    return f"{fmt} % ({''.join(f'{part}, ' for part in parts)})"


def _parts(writer: "Writer", node: syntax.Call) -> list[Code]:
    return [writer.value(item.value) for item in node.arguments if item.value and not item.name]


def _saying(template: str) -> Callable[["Writer", syntax.Call], None]:
    def write(writer: "Writer", node: syntax.Call) -> None:
        writer.emit(template.format(_joined(_parts(writer, node))))

    return write


def stopifnot(writer: "Writer", node: syntax.Call) -> None:
    for item in node.arguments:
        if item.value is not None and not writer.settled(item.value):
            condition = writer.value(item.value)
            message = json.dumps(item.name or f"{syntax.deparse(item.value)} is not TRUE")
            test = f"np.all({condition})" if condition.ndim else f"{condition}"
            writer.emit(f"if not {test}:", [Line(f"raise ValueError({message})", node.line)])


def _printing(ending: str) -> Callable[["Writer", syntax.Call], None]:
    def write(writer: "Writer", node: syntax.Call) -> None:
        writer.emit(f"print({''.join(f'{part}, ' for part in _parts(writer, node))}{ending})")

    return write


STATEMENTS = {
    "stop": _saying("raise ValueError({})"),
    "warning": _saying("warnings.warn({})"),
    "message": _saying("print({})"),
    "stopifnot": stopifnot,
    "print": _printing(""),
    "cat": _printing('end=""'),
}
RULES: Rules = {"paste": _paste(" "), "paste0": _paste(""), "sprintf": sprintf}
