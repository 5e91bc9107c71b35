"""The porosity of the frame in view, in a time series."""

from psygnal import Signal

from kdthresh._plugin.model.workers import Activities, Task, Workers
from kdthresh._segmentation.frames import count_frame, segment_frame
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._volume.count.counted import CountedVolume

KEPT_FRAMES = 16


class FrameView:
    """A frame is counted once, so dragging a line or coming back to it reads nothing."""

    changed = Signal()

    def __init__(self, workers: Workers) -> None:
        self.number: int | None = None
        """None unless there is a series with a result for all its frames."""
        self.result: Segmentation | None = None
        self.error = ""
        self.work = Activities(workers)
        self._pooled: Segmentation | None = None
        self._counted: dict[int, CountedVolume] = {}

    def follow(self, pooled: Segmentation | None, number: int | None) -> None:
        if pooled is None or number is None:
            pooled = number = None
        if pooled is self._pooled and number == self.number:
            return
        old, is_same_frame = self._pooled, number == self.number
        self._pooled, self.number, self.result, self.error = pooled, number, None, ""
        if not (old and pooled and old.volume is pooled.volume):
            self._counted, is_same_frame = {}, False
        if not is_same_frame:
            self.work.stop()
        if pooled and number is not None and not self.work:
            if number in self._counted:
                self._analyse(pooled, self._counted[number])
            else:
                self._count(pooled, number)
        self.changed.emit()

    def _count(self, pooled: Segmentation, number: int) -> None:
        def work(task: Task) -> CountedVolume:
            return count_frame(pooled, number, lambda _: task.check())

        def done(volume: CountedVolume) -> None:
            self._counted = dict([*self._counted.items(), (number, volume)][-KEPT_FRAMES:])
            self._analyse(self._pooled or pooled, volume)
            self.changed.emit()

        def failed(message: str) -> None:
            self.error = message
            self.changed.emit()

        self.work.start("Frame", work, done, failed)

    def _analyse(self, pooled: Segmentation, volume: CountedVolume) -> None:
        try:
            self.result = segment_frame(pooled, volume)
        except ValueError as error:
            self.error = f"Frame {self.number}: {error}"
