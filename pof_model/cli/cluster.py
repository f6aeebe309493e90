"""The Dask cluster of `--scheduler`."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pof_solvers.core.errors import ModelError

_PATIENCE_SECONDS = 10


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at that address, once it has a worker. None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask. Install pof with the extra `dask`.") from None
    patience = os.environ.get("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", _PATIENCE_SECONDS)
    try:
        if not address:  # Dask would start a cluster of its own.
            raise ValueError("the address is empty")
        client = Client(address, timeout=patience, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"--scheduler: cannot reach a Dask scheduler at '{address}' ({error}). Give the "
            "address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn("The Dask cluster has no worker yet; waiting for one.", stacklevel=1)
            client.wait_for_workers(1)
        yield client
