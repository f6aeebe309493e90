"""Keeps Python's garbage collector from walking the user's model again and again."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Python freezes some hundred objects of its own. With more, the caller has frozen the heap.
_PYTHONS_OWN = 5000
# As in Python's own rule, all objects are walked once their number has grown by this factor.
_GROWTH = 1.25
_after_collection = 0


@contextmanager
def collecting_only_new_objects() -> Iterator[None]:
    if gc.get_freeze_count() > _PYTHONS_OWN:
        yield
        return
    global _after_collection
    # Counting the objects themselves would walk them all.
    if sys.getallocatedblocks() > _GROWTH * _after_collection:
        # Freezing resets the counts that start a full collection, so earlier solves would pile up.
        if _after_collection and gc.isenabled():
            gc.collect()
        _after_collection = sys.getallocatedblocks()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
