"""Digests a value with all that it can reach: code, globals, closures and attributes."""

import ast
import ctypes
import hashlib
import itertools
import os
import re
import sys
import types
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pof_solvers.blackboxes.journal import code as source
from pof_solvers.blackboxes.journal.files import describe_file, own_files
from pof_solvers.blackboxes.journal.kinds import INERT, attributes_of, members_of
from pof_solvers.blackboxes.journal.parts import Fingerprint
from pof_solvers.blackboxes.modules import is_library_file, is_own

# The members of a larger container share one part.
_NAMED_MEMBERS = 24
_BOOKKEEPING = {"__doc__", "__file__", "__firstlineno__", "__module__", "__name__", "__qualname__"}
_ANY_ATTRIBUTE = {"getattr", "vars", "__dict__", "eval"}
# Some libraries stamp the time on the text that they pickle.
_STAMP = re.compile(r"^date: .*$", re.MULTILINE)


class Walk:
    """Feeds values into named digests. An object with `fingerprint_into` feeds itself."""

    def __init__(self, function: Any) -> None:
        self._digests: dict[str, Any] = {}
        self.mutable: set[str] = set()
        self._opaque: list[str] = []
        # Holding each value keeps its id from being reused.
        self._seen: dict[int, tuple[str, Any]] = {}
        # Of the user's modules and classes, only what the code mentions counts.
        self._mentioned: set[str] = set()
        self._namespaces: list[tuple[str, bool, dict[str, Any]]] = []
        self._root = getattr(function, "__func__", function)
        self._home: str | None = None

    def finish(self, values: Mapping[str, Any]) -> Fingerprint:
        for name, value in values.items():
            self.add(name, value)
        while due := [
            (part, named, members, name)
            for part, named, members in self._namespaces
            for name in sorted(members)
            if name in self._mentioned or self._mentioned & _ANY_ATTRIBUTE
        ]:
            for part, named, members, name in due:
                self._member(part, f".{name}", members.pop(name), named)
        parts = {name or "code": digest.hexdigest()[:12] for name, digest in self._digests.items()}
        return Fingerprint(parts, self.mutable, self._opaque)

    def put(self, part: str, *tokens: str | bytes) -> None:
        digest = self._digests.setdefault(part, hashlib.sha256())
        for token in tokens:
            data = token if isinstance(token, bytes) else token.encode(errors="surrogatepass")
            digest.update(b"%d:%s" % (len(data), data))

    def add(self, part: str, value: Any, named: bool = True) -> None:
        """With `named`, what the value holds gets parts of its own."""
        if isinstance(value, np.generic) and not isinstance(value, np.void):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            self.put(part, self._plain(value))
            self.mutable.update([part] if named else ())
        elif isinstance(value, os.PathLike):
            self.put(part, self._plain(os.fspath(value)))
        elif id(value) in self._seen and not isinstance(value, tuple | frozenset):
            self.put(part, "again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = part, value
            try:
                self._object(part, value, named)
            except Exception:
                self.put(part, "opaque", type(value).__name__)
                self._opaque.append(part or "code")

    def _plain(self, value: Any) -> str:
        if isinstance(value, str):
            value = _STAMP.sub("", value) if "\n" in value else value
            if self._home and f"{value}{os.sep}".startswith(self._home + os.sep):
                value = "." + value[len(self._home) :]
        return hex(value) if type(value) is int else ascii(value)

    def _member(self, part: str, suffix: str, value: Any, named: bool) -> None:
        if named:
            self.add(f"{part}{suffix}".lstrip("."), value)
        else:
            self.put(part, suffix)
            self.add(part, value, False)

    def _object(self, part: str, value: Any, named: bool) -> None:
        kind = type(value)
        if hasattr(kind, "fingerprint_into"):
            value.fingerprint_into(self, part)
        elif isinstance(value, INERT):
            self.put(part, "inert")
        elif isinstance(value, types.FunctionType):
            self._function(part, value, named)
        elif isinstance(value, types.ModuleType | type):
            self._namespace(part, value, named)
        elif isinstance(value, dict | list | tuple | deque | set | frozenset):
            self._container(part, value, named)
        elif isinstance(value, np.ndarray | np.void):
            self._array(part, np.asarray(value))
        elif (members := members_of(value)) is not None:
            self.put(part, kind.__name__)
            for name, member in members.items():
                self._member(part, name and f".{name}", member, named)
        elif kind.__module__.startswith("pyomo.") and hasattr(value, "component_map"):
            self.put(part, "block")
            self._namespaces.append((part, named, dict(value.component_map().items())))
        elif is_own(sys.modules.get(kind.__module__)) or kind.__module__.startswith("pof_"):
            self._instance(part, value, named)
        else:
            self.mutable.update([part] if named and kind is itertools.count else ())
            self._reduced(part, value)

    def _function(self, part: str, function: types.FunctionType, named: bool) -> None:
        code, file = function.__code__, function.__code__.co_filename
        own = not is_library_file(file)
        if own and self._home is None and Path(file).is_absolute():
            self._home = str(Path(file).parent)
        self.put(part, source.describe_code(code) if own or function is self._root else "library")
        used = {"(defaults)": [*(function.__defaults__ or ())], **(function.__kwdefaults__ or {})}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            used.update({name: cell.cell_contents} if cell != types.CellType() else {})
        if own:
            self._mentioned |= source.mentioned_names(code)
            names = function.__globals__
            used |= {n: names[n] for n in source.global_names(code) if n in names}
            used |= {n: v for n, v in vars(function).items() if not n.startswith("__")}
            for imported in own_files(source.imported_names(code)):
                self.put(Path(imported).name if named else part, describe_file(imported))
        else:
            self.put(part, str(function.__globals__.get("__name__")), code.co_name)
        for name, value in sorted(used.items()):
            if name not in _BOOKKEEPING and not (name == "(defaults)" and not value):
                self._variable(part, name, value, named, function if own else None)

    def _variable(self, part: str, name: str, value: Any, named: bool, user: Any) -> None:
        unseen = len(self._opaque)
        self._member(part, f".{name}", value, named)
        if user is None or len(self._opaque) == unseen:
            return
        # What cannot be looked into is known by the statements that made it.
        for statement in source.assignments(user.__code__.co_filename, name):
            self._member(part, f".{name}", source.describe_syntax(statement), named)
            for word in (node.id for node in ast.walk(statement) if isinstance(node, ast.Name)):
                if isinstance(user.__globals__.get(word), str | int | float | os.PathLike):
                    self._member(part, f".{word}", user.__globals__[word], named)

    def _namespace(self, part: str, value: Any, named: bool) -> None:
        is_class = isinstance(value, type)
        module = sys.modules.get(value.__module__) if is_class else value
        file = getattr(module, "__file__", None)
        if not is_own(module):
            self.put(part, "library", getattr(value, "__qualname__", value.__name__))
        elif file is not None and not file.endswith(".py"):
            self.put(part, describe_file(file))
        else:
            self.put(part, "own")
            members = {n: v for n, v in vars(value).items() if not n.startswith(("__", "_abc_"))}
            self._namespaces.append((part, named, members))
            for name, member in sorted(vars(value).items()) if is_class else ():
                if name.startswith("__") and isinstance(member, types.FunctionType):
                    self._special(part, name, member, named)
            for base in value.__bases__ if is_class else ():
                self._member(part, "", base, named)

    def _special(self, part: str, name: str, method: Any, named: bool) -> None:
        """A method that runs without being mentioned. Generated ones have no file."""
        generated = not Path(method.__code__.co_filename).is_file() and name != "__call__"
        if name in ("__init__", "__call__") or not (generated or name in ("__repr__", "__str__")):
            self._member(part, f".{name}", method, named)

    def _instance(self, part: str, value: Any, named: bool) -> None:
        self._member(part, "", type(value), named)
        slots = [
            name
            for kind in type(value).__mro__
            for name, member in vars(kind).items()
            if isinstance(member, types.MemberDescriptorType) and hasattr(value, name)
        ]
        attributes = {**{name: getattr(value, name) for name in slots}, **attributes_of(value)}
        self.mutable.update([part] if named else ())
        for name, attribute in sorted(attributes.items()):
            self._member(part, f".{name}", attribute, named)

    def _container(self, part: str, value: Any, named: bool) -> None:
        self.put(part, type(value).__name__, str(len(value)))
        self.mutable.update([part] if named and not isinstance(value, tuple | frozenset) else ())
        rest = f"{part}[...]" if named else part
        if isinstance(value, set | frozenset):
            self.put(rest, *sorted(Walk(None).finish({"": member}).id for member in value))
            return
        few = named and len(value) <= _NAMED_MEMBERS
        for key, member in list(value.items() if isinstance(value, dict) else enumerate(value)):
            if few and type(key) in (str, int, float):
                self.add(f"{part}[{key!r}]", member)
            else:
                self.add(rest, key, False)
                self.add(rest, member, False)

    def _array(self, part: str, array: Any) -> None:
        self.put(part, str(array.shape), array.dtype.kind, str(array.dtype.itemsize))
        if array.dtype.names:  # Field by field, since the padding between them is arbitrary.
            for name in array.dtype.names:
                self._array(part, array[name])
        elif array.dtype == object:
            self.add(part, array.ravel().tolist(), False)
        else:
            self.put(part, array.tobytes())

    def _reduced(self, part: str, value: Any) -> None:
        """A library's object, by the state that it would pickle."""
        if isinstance(value, re.Pattern | itertools.count | range):
            self.put(part, repr(value))
        elif isinstance(value, ctypes.CDLL):
            self.put(part, Path(value._name).name, describe_file(value._name))
        elif isinstance(reduced := value.__reduce_ex__(4), str):
            self.put(part, reduced)
            self.add(part, getattr(value, "__wrapped__", None), False)
        else:
            self.put(part, type(value).__name__)
            listed = [list(items or ()) for items in reduced[3:5]]
            self.add(part, [*reduced[1:3], *listed], False)
