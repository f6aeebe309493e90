"""Reads an expression from the command line."""

from typing import Any

from pof_solvers.core.errors import ModelError


def evaluated(flag: str, text: str, model: Any, names: dict[str, Any]) -> Any:
    """`text` as Python, in the names of the model's components and of the model file."""
    components = model.component_map() if hasattr(model, "component_map") else {}
    try:
        return eval(text, {**names, **dict(components.items()), "model": model})
    except Exception as error:
        raise ModelError(
            f"{flag} {text}: {type(error).__name__}: {error}. Write it in the names of the "
            f"model's components or of the model file, as in {flag} 'flow[3]'."
        ) from None
