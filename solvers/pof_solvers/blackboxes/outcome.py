"""One blackbox call, and what came of it."""

import math
import time
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pof_solvers.blackboxes.modules import is_library_file
from pof_solvers.core.blackbox import Site, invoke_together
from pof_solvers.core.errors import ModelError

_LONGEST_CAUSE = 500


@dataclass(frozen=True)
class Request:
    site: Site
    arguments: tuple[float, ...]
    # How many calls on the same arguments came before it. Only a noisy blackbox has any.
    repeat: int = 0

    def __str__(self) -> str:
        choices, given = self.site.choices, enumerate(self.arguments)
        shown = (choices[k].name(x) if k in choices else f"{x:.6g}" for k, x in given)
        return f"{self.site.name}({', '.join(shown)})"


@dataclass(frozen=True)
class Failure:
    """A call that gave no value. `cause` continues a sentence that begins with the call."""

    cause: str
    # The limit that ended it, if one did. With a longer one, the call may succeed.
    timeout: float | None = None

    @classmethod
    def timed_out(cls, timeout: float, detail: str = "") -> "Failure":
        return cls(f"timed out after {timeout:g} s{detail}", float(timeout))


Outcome = tuple[float, ...] | Failure


class CallFailed(RuntimeError):
    """Raised by a blackbox that can word its own failure."""

    def __init__(self, name: str, failure: Failure) -> None:
        super().__init__(name, failure)
        self.name, self.failure = name, failure

    def __str__(self) -> str:
        return f"{self.name} {self.failure.cause}"


@dataclass(frozen=True)
class Finished:
    """What ends the run travels as a value too, since executors treat exceptions differently."""

    result: Outcome | ModelError | KeyboardInterrupt
    seconds: float
    # Where the same call gave a gradient too.
    slopes: Outcome | None = None


def perform(site: Site, arguments: Sequence[float]) -> Finished:
    return perform_together([site], [arguments])[0]


def perform_together(sites: Sequence[Site], points: Sequence[Sequence[float]]) -> list[Finished]:
    """In one call. If that raises, each half gets its own, so that one bad point fails alone."""
    began, site = time.monotonic(), sites[0]
    result: Outcome | ModelError | KeyboardInterrupt
    try:
        found = invoke_together(sites, points)
        seconds = (time.monotonic() - began) / len(found)
        return [
            Finished(_judged(own), seconds, slopes and _judged(slopes)) for own, slopes in found
        ]
    except CallFailed as error:
        inner = error.name != site.name
        result = Failure(f"failed: {error}", error.failure.timeout) if inner else error.failure
    except ModelError as error:
        result = error
    except KeyboardInterrupt:
        result = KeyboardInterrupt()
    except SystemExit as error:
        result = Failure(_one_line(f"called sys.exit({error.code!r})") + _place(error))
    except Exception as error:
        result = Failure(_one_line(f"raised {type(error).__name__}: {error}") + _place(error))
    if len(sites) > 1 and isinstance(result, Failure):
        halves = slice(len(sites) // 2), slice(len(sites) // 2, None)
        return [end for half in halves for end in perform_together(sites[half], points[half])]
    return [Finished(result, time.monotonic() - began)] * len(sites)


def _judged(values: tuple[float, ...]) -> Outcome:
    return values if all(map(math.isfinite, values)) else Failure("returned NaN, infinity or None")


def _one_line(text: str) -> str:
    # Some libraries frame their messages with rules of asterisks or dashes.
    text = " ".join(word for word in text.split() if len(word) < 8 or len(set(word)) > 1)
    text = text.encode(errors="backslashreplace").decode().removesuffix(":")
    return text if len(text) <= _LONGEST_CAUSE else f"{text[: _LONGEST_CAUSE - 3]}..."


def _place(error: BaseException) -> str:
    """The last line of the user's own code that led to the error."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        file = frame.f_code.co_filename
        if file.endswith(".py") and not is_library_file(file):
            return f" ({Path(file).name}, line {line})"
    return ""
