"""Run one function over many tasks: on this machine's cores, or on a dask cluster."""

import copy
import itertools
import os
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Progress = Callable[[float], None]
"""It is called on the caller's thread with the fraction that is done. It cancels by raising."""

MAX_THREADS = 16
"""Each thread holds a box, so this bounds the memory. More threads would only wait for the disk."""
CONNECT_SECONDS, WORKER_SECONDS = 10, 60


def no_progress(done: float) -> None:
    """Ignore the progress."""


def thread_count() -> int:
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return min(len(usable) or os.cpu_count() or 1, MAX_THREADS)


def run(
    work: Callable[[Task], Outcome], tasks: Iterable[Task], client: Any = None
) -> Generator[Outcome]:
    """Yield each task's outcome in order, with few in flight. Closing it stops the work."""
    if client is not None:
        yield from _on_cluster(work, tasks, client)
    elif isinstance(tasks, Sequence) and len(tasks) == 1:
        yield work(tasks[0])
    else:
        with ThreadPoolExecutor(thread_count(), "kdthresh") as pool:
            yield from _in_order((pool.submit(work, task) for task in tasks), 2 * thread_count())


def run_all(
    work: Callable[[Task], Outcome], tasks: Sequence[Task], progress: Progress, client: Any = None
) -> list[Outcome]:
    done = []
    with closing(run(work, tasks, client)) as outcomes:
        for outcome in outcomes:
            done.append(outcome)
            progress(len(done) / len(tasks))
    return done


def _in_order(futures: Iterable[Any], ahead: int) -> Generator[Any]:
    submitted = iter(futures)
    waiting = deque(itertools.islice(submitted, ahead))
    try:
        while waiting:
            outcome = waiting[0].result()
            waiting.popleft()
            waiting.extend(itertools.islice(submitted, 1))
            yield outcome
    finally:
        for future in waiting:
            future.cancel()


class _Parcel:
    """Keeps dask from looking inside the work, where it would compute whole arrays."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _apply(work: _Parcel, task: _Parcel) -> Any:
    return work.content(task.content)


def _on_cluster(work: Any, tasks: Iterable[Any], client: Any) -> Generator[Any]:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError as error:
        raise ValueError("The cluster has no workers. Start some with `dask worker`.") from error
    # The work is sent once, as a task, since scattered data would be lost with its worker.
    shared = client.submit(copy.copy, _Parcel(work), pure=False)
    futures = (client.submit(_apply, shared, _Parcel(task), pure=False) for task in tasks)
    yield from _in_order(futures, 4 * max(sum(client.nthreads().values()), 2))


@contextmanager
def cluster(address: Any) -> Iterator[Any]:
    """Yield a client for the address. Without an address, yield the active client or None."""
    if address is None:
        yield active_client()
        return
    try:
        from distributed import Client
    except ImportError as error:
        remedy = 'Install it with: pip install "kdthresh[cluster]"'
        raise ValueError(f"A scheduler needs dask.distributed. {remedy}") from error
    if isinstance(address, Client):
        yield address
        return
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise ValueError(
            f"No dask scheduler answers at {address}. Check the address, and that it is running."
        ) from error
    with client:
        yield client


def active_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    # Unlike a look-up in sys.modules, an import waits for another thread to finish importing.
    from distributed import default_client

    try:
        return default_client()
    except ValueError:
        return None
