"""The Dask side of `mapper`."""

from __future__ import annotations

import logging
import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

from design._runtime._in_order import Mapper, in_order
from mimo import MultiloopError

_CONNECT_SECONDS, _WORKER_SECONDS = 5, 30


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address; a client that is given stays open."""
    if not isinstance(scheduler, str):
        if not hasattr(scheduler, "submit"):
            raise MultiloopError("scheduler must be an address such as tcp://host:8786, or a Dask client.")
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise MultiloopError(
            "A scheduler needs Dask. Install it with: pip install 'multiloop-design[cluster]'"
        ) from None
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)
    try:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                client = Client(scheduler.strip() or "?", timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception:
            raise MultiloopError(
                f"Cannot reach a Dask scheduler at {scheduler!r}. Start one, or check the address."
            ) from None
        with client:
            yield client
    finally:
        log.setLevel(level)


@contextmanager
def cluster_mapper(job: Callable[[Any], Any], scheduler: Any) -> Iterator[Mapper]:
    with connected(scheduler) as client:
        import cloudpickle
        from distributed import KilledWorker

        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise MultiloopError(
                "The Dask scheduler has no workers. Start one with `dask worker ADDRESS`."
            ) from None
        # Each task carries the job, so that nothing is lost with a worker.
        submit = partial(client.submit, _run_packed, cloudpickle.dumps(job), pure=False)
        try:
            yield partial(in_order, submit, 4 * sum(client.nthreads().values()) + 4)
        except (CancelledError, KilledWorker, OSError):
            raise MultiloopError(
                "The Dask cluster dropped the work. Check its scheduler and workers, and run again."
            ) from None
        except ImportError as error:
            raise MultiloopError(
                f"A Dask worker lacks {error.name}. Install the same packages on every worker."
            ) from None


@lru_cache(maxsize=4)
def _unpacked(job: bytes) -> Callable[[Any], Any]:
    return pickle.loads(job)


def _run_packed(job: bytes, item: Any) -> Any:
    return _unpacked(job)(item)
