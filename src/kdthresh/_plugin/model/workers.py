"""Work in threads, with every result delivered on the thread that polls."""

import queue
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from psygnal import Signal

from kdthresh._diagnostics import error_without_flag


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

    def cancel(self) -> None:
        """Nothing that the work has posted, or will post, is delivered after this."""
        self.cancelled = True

    def check(self) -> None:
        """This is where cancelled work stops."""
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

    def later(self, callback: Callable[[], None]) -> Task:
        """Call back at the next poll, once the event in hand is over."""
        task = Task(self._mailbox)
        task.post(callback)
        self.started.emit()
        return task

    def poll(self) -> bool:
        """Deliver what has arrived, and return whether more may come."""
        for _ in range(self._mailbox.qsize()):
            if not self._mailbox.empty():
                task, callback = self._mailbox.get()
                if not task.cancelled:
                    callback()
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        return bool(self._threads) or not self._mailbox.empty()
