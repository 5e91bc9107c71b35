"""One image's work under way, at most one task of each name."""

from collections.abc import Callable
from typing import Any

from psygnal import Signal

from kdthresh._measure.table import MEASUREMENTS
from kdthresh._plugin.model.workers import Task, Workers
from kdthresh._volume.machinery.parallel import Progress

LONG_WORK: tuple[str, ...] = ("Exporting", "Copying", "Checking", "Outlining", "Measuring")
LONG_WORK += tuple(row.activity for row in MEASUREMENTS)
"""These show a progress bar, and can be cancelled."""


class Activities:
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
        """Stopping the older task first is what keeps a late result from replacing a newer one."""

        def ending_with(then: Callable[[Any], None]) -> Callable[[Any], None]:
            def end(outcome: Any) -> None:
                del self._tasks[name]
                then(outcome)

            return end

        self.stop(name)
        if name in LONG_WORK:
            self.stage, self.progress = name, 0.0
        self._tasks[name] = self._workers.start(work, ending_with(done), ending_with(failed))

    def stop(self, *names: str) -> None:
        """Without names, stop everything."""
        for name in names or list(self._tasks):
            if task := self._tasks.pop(name, None):
                task.cancel()

    def reporter(self, task: Task, stage: str) -> Progress:
        task.post(self._advance, stage, 0.0)
        return lambda done: task.post(self._advance, stage, done)

    def _advance(self, stage: str, done: float) -> None:
        self.stage, self.progress = stage, done
        self.progressed.emit()
