"""An abstract model and its data file."""

import codecs
import tempfile
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from pof_solvers.errors import ModelError

_NAME_DATA = "It is an AbstractModel: name its data file, as in pof-solve model.py data.dat."


def instance_of(model: Any, data: Path | None) -> Any:
    portal = None if data is None else _portal(model, data)
    try:
        instance = model.create_instance(portal)
    except (KeyError, RuntimeError, ValueError) as error:
        advice = _NAME_DATA if data is None else f"Check the data in '{data.name}'."
        raise ModelError(f"{type(error).__name__}: {error}\n{advice}").with_traceback(
            error.__traceback__
        ) from error
    if not any(True for _ in instance.component_data_objects(pyo.Var)):
        advice = _NAME_DATA if data is None else f"Check that '{data.name}' fills its sets."
        raise ModelError(f"The model has no variables. {advice}")
    return instance


def _portal(model: Any, data: Path) -> Any:
    try:
        suffix = data.suffix.lower() if data.suffix.lower() not in ("", ".txt") else ".dat"
        content = data.read_bytes()
        text = _decoded(content) if suffix in (".dat", ".json", ".yaml", ".yml") else None
        if text is None or (text.encode() == content and suffix == data.suffix):
            return pyo.DataPortal(model=model, filename=str(data))
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder, data.stem + suffix)
            # In the encoding that Pyomo will assume.
            plain.write_text("\n".join(text.splitlines()) + "\n")
            return pyo.DataPortal(model=model, filename=str(plain))
    except Exception as error:
        raise ModelError(
            f"Cannot read the data file '{data}': {type(error).__name__}: {error}"
        ) from error


def _decoded(content: bytes) -> str:
    """The text of a file as editors save them. Pyomo itself takes only the plainest form."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252")
