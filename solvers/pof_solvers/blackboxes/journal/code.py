"""What a function's code says, apart from its layout, comments and place in the file."""

import ast
import dis
import linecache
import warnings
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

_UNREAD = {"annotation", "ctx", "kind", "returns", "type_comment", "type_ignores"}
# A function's default values are compared as values, and its decorators through what they made.
_OUTSIDE = {"decorator_list", "name"}
_PADDING = {"NOP", "EXTENDED_ARG", "RESUME", "CACHE"}


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def global_names(code: CodeType) -> list[str]:
    steps = (step for inner in nested(code) for step in dis.get_instructions(inner))
    return sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})


def imported_names(code: CodeType) -> list[str]:
    """The modules that it imports when it runs, and what may be their submodules."""
    found, module = set(), ""
    for step in (step for inner in nested(code) for step in dis.get_instructions(inner)):
        if step.opname == "IMPORT_NAME":
            found.add(module := step.argval)
        elif step.opname == "IMPORT_FROM":
            found.add(f"{module}.{step.argval}")
    return sorted(found)


def mentioned_names(code: CodeType) -> set[str]:
    """Every name by which it might look up an attribute."""
    words = (word for inner in nested(code) for word in (*inner.co_names, *inner.co_consts))
    return {word for word in words if isinstance(word, str)}


def describe_code(code: CodeType) -> str:
    """From the syntax where the source is at hand, since bytecode differs between Pythons."""
    node = _definition(code)
    if node is None:
        return _instructions(code)
    fields = {name: value for name, value in ast.iter_fields(node) if name not in _OUTSIDE}
    given = fields["args"]
    fields["args"] = [given.posonlyargs, given.args, given.vararg, given.kwonlyargs, given.kwarg]
    return describe_syntax([fields["args"], fields["body"]])


def describe_syntax(node: Any) -> str:
    if isinstance(node, list):
        return f"[{','.join(describe_syntax(part) for part in node if not _is_docstring(part))}]"
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = [
        f"{name}={describe_syntax(value)}"
        for name, value in sorted(ast.iter_fields(node))
        if name not in _UNREAD and value is not None and value != []
    ]
    return f"{type(node).__name__}({','.join(fields)})"


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def parsed(file: str) -> tuple[ast.Module, CodeType] | None:
    try:
        source: str | bytes = Path(file).read_bytes()
    except (OSError, ValueError):
        source = "".join(linecache.getlines(file))  # A notebook's cell.
    return _parse(source, file) if source else None


@lru_cache(maxsize=64)
def _parse(source: str | bytes, file: str) -> tuple[ast.Module, CodeType] | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(source), compile(source, file, "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return None


def _definition(code: CodeType) -> ast.AST | None:
    """Its node, unless the file has been edited since, or has two candidates on that line."""
    found = parsed(code.co_filename)
    if found is None or code not in list(nested(found[1])):
        return None
    candidates = [
        node
        for node in ast.walk(found[0])
        if isinstance(node, ast.FunctionDef | ast.Lambda)
        and getattr(node, "name", "<lambda>") == code.co_name
        and min(n.lineno for n in [node, *getattr(node, "decorator_list", ())])
        == code.co_firstlineno
    ]
    return candidates[0] if len(candidates) == 1 else None


def _instructions(code: CodeType) -> str:
    steps = list(dis.get_instructions(code))
    kept = [step for step in steps if step.opname not in _PADDING]
    words = [ascii(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])]
    for step in kept:
        value = step.argval
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            value = sum(other.offset < value for other in kept)
        elif isinstance(value, CodeType):
            value = _instructions(value)
        elif isinstance(value, frozenset):
            value = sorted(map(ascii, value))
        words.append(f"{step.opname} {value!a}")
    return ";".join(words)


def assignments(file: str, name: str) -> list[ast.stmt]:
    """The statements of a file that assign to a name."""
    found = parsed(file)
    return [
        node
        for node in (ast.walk(found[0]) if found else ())
        if isinstance(node, ast.Assign)
        and any(isinstance(target, ast.Name) and target.id == name for target in node.targets)
    ]
