"""Keeps Python's garbage collector from walking the user's model again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Python freezes some hundred objects of its own. With more, the caller has frozen the heap.
_PYTHONS_OWN = 5000


@contextmanager
def collecting_only_new_objects() -> Iterator[None]:
    if gc.get_freeze_count() > _PYTHONS_OWN:
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
