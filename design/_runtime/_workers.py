"""Runs one job on many items: on this machine's cores, or on a Dask cluster. Results come in order."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from mimo._base._checks import whole
from mimo._base._errors import MultiloopError

Mapper = Callable[[Iterable[Any]], Iterator[Any]]
_job: Any = None


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def mapper(job: Callable[[Any], Any], workers: int | None, scheduler: Any) -> Iterator[Mapper]:
    """Call the job once beforehand: forked workers then start with everything compiled."""
    count = core_count() if workers is None else whole("workers", workers, 1, 4096)
    if scheduler is not None:
        from design._runtime._cluster import cluster_mapper

        with cluster_mapper(job, scheduler) as found:
            yield found
    elif count == 1:
        yield partial(map, job)
    elif can_fork():
        with _forked(job, count) as pool:
            yield partial(in_order, lambda item: pool.submit(_run_job, item), 4 * count)
    else:
        threads = ThreadPoolExecutor(count)
        try:
            yield partial(in_order, lambda item: threads.submit(job, item), 4 * count)
        finally:
            threads.shutdown(cancel_futures=True)


def in_order(submit: Callable[[Any], Any], ahead: int, items: Iterable[Any]) -> Iterator[Any]:
    """Only a few results wait at any time, so memory does not grow with the items."""
    pending: deque[Any] = deque()
    for item in items:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            pending.append(submit(item))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def can_fork() -> bool:
    """Elsewhere a new process would have to import the user's script, so threads do the work."""
    in_main = threading.current_thread() is threading.main_thread()
    return sys.platform == "linux" and in_main and not multiprocessing.current_process().daemon


@contextmanager
def _forked(job: Callable[[Any], Any], count: int) -> Iterator[Executor]:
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


def _adopt(job: Callable[[Any], Any]) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()
    threading.Thread(target=lambda: (parent.join(), os._exit(1)), daemon=True).start()


def _run_job(item: Any) -> Any:
    return _job(item)


@contextmanager
def progress_bar(title: str, total: int, wanted: bool | None) -> Iterator[Callable[..., None]]:
    """Gives `advance(count, note="")`. Unless asked for, it shows on a terminal only."""
    if not (sys.stderr.isatty() if wanted is None else wanted):
        yield lambda count, note="": None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    # No thread of its own, which a fork would copy in mid-write.
    options: dict[str, Any] = {"auto_refresh": False, "redirect_stdout": False, "redirect_stderr": False}
    with Progress(*columns, console=Console(stderr=True), transient=True, **options) as bar:
        task = bar.add_task(title, total=total)
        yield lambda count, note="": bar.update(
            task, advance=count, description=f"{title} {note}", refresh=True
        )
