"""Work in threads, with every result delivered on the thread that polls."""

import queue
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from psygnal import Signal

from kdthresh._diagnostics import error_without_flag
from kdthresh._measure.table import MEASUREMENTS
from kdthresh._volume.machinery.parallel import Progress

LONG_WORK: tuple[str, ...] = ("Exporting", "Checking", "Outlining", "Measuring", "Surveying")
LONG_WORK += tuple(row.activity for row in MEASUREMENTS)
"""These activities show a progress bar, and can be cancelled."""


class CancelledError(Exception):
    """Unwinds work whose task was cancelled."""


def message_of(error: Exception) -> str:
    if isinstance(error, ValueError | OSError | MemoryError):
        return error_without_flag(error)
    return f"The work failed: {type(error).__name__}: {error}"


class Task:
    def __init__(self, mailbox: "queue.SimpleQueue[tuple[Task, Callable[[], None]]]") -> None:
        self._mailbox = mailbox
        self.cancelled = False
        """Once this is set, nothing that the work has posted or will post is delivered."""

    def check(self) -> None:
        """Stop the work here if it was cancelled, or if the program is exiting."""
        if self.cancelled or not threading.main_thread().is_alive():
            raise CancelledError

    def post(self, callback: Callable[..., None], *arguments: Any) -> None:
        """Have the polling thread call back."""
        self.check()
        self._mailbox.put((self, partial(callback, *arguments)))


class Workers:
    started = Signal()

    def __init__(self) -> None:
        self._mailbox: queue.SimpleQueue[tuple[Task, Callable[[], None]]] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []

    def start(
        self,
        work: Callable[[Task], Any],
        done: Callable[[Any], None],
        failed: Callable[[str], None],
    ) -> Task:
        task = Task(self._mailbox)

        def run() -> None:
            try:
                outcome = partial(done, work(task))
            except Exception as error:  # a layer's own reader may raise anything
                outcome = partial(failed, message_of(error))
            self._mailbox.put((task, outcome))

        # Not a daemon: at exit, an export gets to remove its partial files.
        thread = threading.Thread(target=run, name="kdthresh-panel")
        self._threads.append(thread)
        thread.start()
        self.started.emit()
        return task

    def later(self, callback: Callable[[], None]) -> None:
        """Call back at the next poll, once the current event has been handled."""
        Task(self._mailbox).post(callback)
        self.started.emit()

    def poll(self) -> bool:
        """Deliver what has arrived, and return whether more may come."""
        for _ in range(self._mailbox.qsize()):
            if not self._mailbox.empty():
                task, callback = self._mailbox.get()
                if not task.cancelled:
                    callback()
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        return bool(self._threads) or not self._mailbox.empty()


class Activities:
    """Named tasks, of which only the newest of each name delivers its result."""

    progressed = Signal()

    def __init__(self, workers: Workers) -> None:
        self.stage, self.progress = "", 0.0
        self._workers = workers
        self._tasks: dict[str, Task] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._tasks

    def __bool__(self) -> bool:
        return bool(self._tasks)

    @property
    def long(self) -> str:
        return next((name for name in LONG_WORK if name in self._tasks), "")

    def start(
        self,
        name: str,
        work: Callable[[Task], Any],
        done: Callable[[Any], None],
        failed: Callable[[str], None],
    ) -> None:
        def end(then: Callable[[Any], None], outcome: Any) -> None:
            del self._tasks[name]
            then(outcome)

        self.stop(name)
        if name in LONG_WORK:
            self.stage, self.progress = name, 0.0
        self._tasks[name] = self._workers.start(work, partial(end, done), partial(end, failed))

    def stop(self, *names: str) -> None:
        """Without names, stop everything."""
        for name in names or list(self._tasks):
            if task := self._tasks.pop(name, None):
                task.cancelled = True

    def reporter(self, task: Task, stage: str) -> Progress:
        task.post(self._advance, stage, 0.0)
        return lambda done: task.post(self._advance, stage, done)

    def _advance(self, stage: str, done: float) -> None:
        self.stage, self.progress = stage, done
        self.progressed.emit()
