"""Runs one job on many items: on this machine's cores, or on a Dask cluster. Results come in order."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import cast

from design._runtime._cluster import Scheduler, cluster_mapper
from design._runtime._in_order import Item, Mapper, Result, in_order
from mimo import MultiloopError
from mimo._base import whole

# The job of a forked worker, which inherits it and so needs no pickling.
_job: Callable[..., object]


def core_count() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def mapper(
    job: Callable[[Item], Result], workers: int | None, scheduler: Scheduler
) -> Iterator[Mapper[Item, Result]]:
    """Call the job once beforehand: forked workers then start with everything compiled."""
    count = core_count() if workers is None else whole("workers", workers, 1, 4096)
    if scheduler is not None:
        with cluster_mapper(job, scheduler) as found:
            yield found
    elif count == 1:
        yield partial(map, job)
    elif can_fork():
        with _forked(job, count) as pool:
            inherited = cast(Callable[[Item], Result], _run_job)
            yield partial(in_order, lambda item: pool.submit(inherited, item), 4 * count)
    else:
        threads = ThreadPoolExecutor(count)
        try:
            yield partial(in_order, lambda item: threads.submit(job, item), 4 * count)
        finally:
            threads.shutdown(cancel_futures=True)


def can_fork() -> bool:
    """Elsewhere a new process would have to import the user's script, so threads do the work."""
    in_main = threading.current_thread() is threading.main_thread()
    return sys.platform == "linux" and in_main and not multiprocessing.current_process().daemon


@contextmanager
def _forked(job: Callable[[Item], Result], count: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _adopt, (job,))
    try:
        yield pool
    except BaseException as error:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        if isinstance(error, BrokenExecutor):
            raise MultiloopError(
                "A worker was killed, perhaps for lack of memory. Use fewer workers."
            ) from None
        raise
    finally:
        pool.shutdown()


def _adopt(job: Callable[[Item], Result]) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_job(item: object) -> object:
    return _job(item)
