"""The Dask side of `mapper`."""

from __future__ import annotations

import logging
import pickle
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Protocol, TypeAlias, cast, runtime_checkable

from design._runtime._in_order import Item, Mapper, Pending, Result, in_order
from mimo import MultiloopError

_CONNECT_SECONDS, _WORKER_SECONDS = 5, 30


@runtime_checkable
class DaskClient(Protocol):
    """A `distributed.Client`, which is an extra and so cannot be named."""

    def submit(self, func: Callable[..., Result], /, *args: object, pure: bool) -> Pending[Result]: ...

    def wait_for_workers(self, n_workers: int, timeout: float) -> object: ...

    def nthreads(self) -> Mapping[str, int]: ...


Scheduler: TypeAlias = str | DaskClient | None


@contextmanager
def connected(scheduler: str | DaskClient) -> Iterator[DaskClient]:
    """A client for an address; a client that is given stays open."""
    if not isinstance(scheduler, str):
        if not isinstance(scheduler, DaskClient):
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
def cluster_mapper(
    job: Callable[[Item], Result], scheduler: str | DaskClient
) -> Iterator[Mapper[Item, Result]]:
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
        unpacking = cast(Callable[[bytes, Item], Result], _run_packed)
        submit = partial(client.submit, unpacking, cloudpickle.dumps(job), pure=False)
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
def _unpacked(job: bytes) -> Callable[[object], object]:
    return pickle.loads(job)


def _run_packed(job: bytes, item: object) -> object:
    return _unpacked(job)(item)
