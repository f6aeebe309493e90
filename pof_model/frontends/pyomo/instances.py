"""An abstract model and its data file."""

import codecs
import locale
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.dataportal import parse_datacmds

from pof_model.frontends.pyomo.data_faults import explain_data_fault, explain_rejected_value
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import suggestion

_NAME_DATA = "It is an AbstractModel: name its data file, as in pof-solve model.py data.dat."


def instance_of(model: Any, data: Path | None) -> Any:
    portal, text = (None, None) if data is None else _portal(model, data)
    if data is not None:
        _check_names(model, portal, data)
    try:
        instance = model.create_instance(portal)
    except (KeyError, RuntimeError, ValueError) as error:
        if fault := explain_rejected_value(text or "", error):
            raise ModelError(f"Cannot use the data file '{data}', {fault}") from error
        advice = _NAME_DATA if data is None else f"Check the data in '{data.name}'."
        raise ModelError(f"{type(error).__name__}: {error}\n{advice}").with_traceback(
            error.__traceback__
        ) from error
    if not any(True for _ in instance.component_data_objects(pyo.Var)):
        advice = _NAME_DATA if data is None else f"Check that '{data.name}' fills its sets."
        raise ModelError(f"The model has no variables. {advice}")
    return instance


def _check_names(model: Any, portal: Any, data: Path) -> None:
    """Pyomo skips a set that the model lacks, so a mistyped name leaves a default in force."""
    # The portal has no data at all if the file is empty.
    for name in portal.keys() if None in portal.namespaces() else ():
        component = model.find_component(name)
        if component is None:
            hint = suggestion(name, model.component_map((pyo.Set, pyo.Param)))
            warnings.warn(
                f"'{data.name}' gives '{name}', which the model does not have. {hint}", stacklevel=1
            )
        elif component.ctype is pyo.Var:
            raise ModelError(
                f"'{data.name}' gives values to the variable '{name}'. A data file fills only sets "
                "and parameters: initialise the variable from a parameter."
            )


def _portal(model: Any, data: Path) -> tuple[Any, str | None]:
    """With the file's text, unless it is in a binary or tabular format."""
    suffix = data.suffix.lower() if data.suffix.lower() not in ("", ".txt") else ".dat"
    text = None
    try:
        content = data.read_bytes()
        text = _decoded(content, data) if suffix in (".dat", ".json", ".yaml", ".yml") else None
        # Pyomo assumes this encoding, which on Windows is not UTF-8.
        encoding = locale.getpreferredencoding(False)
        if text is None or (text.encode(encoding, "replace") == content and suffix == data.suffix):
            return _opened(model, data), text
        return _portal_of_text(model, text, data.stem + suffix), text
    except ModelError:
        raise
    except UnicodeEncodeError as error:
        raise ModelError(
            f"The data file '{data}' holds {error.object[error.start]!a}, which Pyomo cannot read "
            f"in this system's encoding, {encoding}. Set the environment variable PYTHONUTF8=1."
        ) from error
    except Exception as error:
        if suffix == ".dat" and text is not None:
            fault = explain_data_fault(text, error, lambda part: _fails(model, part))
            raise ModelError(f"Cannot read the data file '{data}', {fault}") from error
        raise ModelError(
            f"Cannot read the data file '{data}': {type(error).__name__}: {error}"
        ) from error


def _opened(model: Any, path: Path) -> Any:
    # After a fault, Pyomo's reader stays in the middle of a statement.
    if parse_datacmds.dat_lexer is not None:
        parse_datacmds.dat_lexer.begin("INITIAL")
    return pyo.DataPortal(model=model, filename=str(path))


def _portal_of_text(model: Any, text: str, name: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, name)
        encoding = locale.getpreferredencoding(False)
        plain.write_text("\n".join(text.splitlines()) + "\n", encoding=encoding)
        return _opened(model, plain)


def _fails(model: Any, text: str) -> bool:
    try:
        _portal_of_text(model, text, "part.dat")
    except Exception:
        return True
    return False


def _decoded(content: bytes, data: Path) -> str:
    """The text of a file as editors save them. Pyomo itself takes only the plainest form."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    fault = f"Line {line} of '{data.name}' is not UTF-8"
    if not content.decode("utf-8", "ignore").isascii():
        raise ModelError(f"{fault}, though other text in the file is. Save all of it as UTF-8.")
    warnings.warn(f"{fault}, so the file is read as Windows-1252. Save it as UTF-8.", stacklevel=1)
    return content.decode("cp1252")
