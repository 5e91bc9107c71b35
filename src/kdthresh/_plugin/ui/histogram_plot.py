"""The histogram with its density curves, threshold lines and end-point markers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QEvent, QSignalBlocker, Qt, Signal
from qtpy.QtGui import QColor

from kdthresh._method.histogram import Floats
from kdthresh._method.scale_space import FITTED
from kdthresh._plugin.model import editing
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.wording import decimals
from kdthresh._plugin.ui.chart import Chart
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._volume.count.counted import CountedVolume

TOOLTIP = """How many voxels have each grey value.
Drag a line to move a threshold, or click it and use ← → (Shift: faster; ↑ ↓: next line).
Drag a triangle to set an end point: the grey value of pure void or pure solid.
Scroll to zoom, drag to pan, double-click to see it all."""
HEADROOM, LABEL_ROWS = 1.33, 3
SIDEWAYS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}
ONWARDS = {Qt.Key.Key_Down: -1, Qt.Key.Key_Up: 1}


class HistogramPlot(Chart):
    settled = Signal()
    """A drag has ended."""

    def __init__(self, state: Callable[[], ImageState]) -> None:
        super().__init__(TOOLTIP, 190)
        self._state = state
        self._result: Segmentation | None = None
        self._volume: CountedVolume | None = None
        self._log = False
        self._selected = 0
        self._backdrop: Any = None
        self.lines: list[Any] = []
        self._shades: list[Any] = []
        self._components: list[Any] = []
        self._fitted, self._resolved = self.curve(2), self.curve(3)
        self.markers = [self._marker(0, "void"), self._marker(1, "solid")]
        self.hideAxis("left")
        self.setMouseEnabled(x=True)
        self.getAxis("bottom").setHeight(22)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.getViewBox().disableAutoRange()
        self.getViewBox().sigXRangeChanged.connect(self._fit_height)

    def draw(self, log: bool) -> None:
        """Until there is a result, the preview is drawn as one class."""
        state = self._state()
        result, colours = state.result, state.colours
        volume = result.volume if result else state.preview
        is_new = volume is not self._volume
        self._result, self._volume, self._log = result, volume, log
        if volume and not result:
            colours = [self.colours["faint"].name()]
        greys = result.thresholds.greys if result else np.empty(0)
        self.set_count(self.lines, greys.size, self._line)
        self.set_count(self._shades, len(colours), lambda _: self.curve())
        for item in (self._fitted, self.getAxis("bottom")):
            item.setVisible(volume is not None)
        for item in (self._resolved, *self.markers):
            item.setVisible(result is not None)
        self._draw_backdrop(result, colours)
        if volume is None:
            return
        outlines = volume.counts.search.curve.class_outlines(greys)
        for shade, (xs, ys) in zip(self._shades, outlines, strict=True):
            shade.setData(xs, self._scaled(ys), antialias=False)
        if result:
            self._draw_marks(result)
        if is_new:
            self.show_all()

    def _draw_marks(self, result: Segmentation) -> None:
        greys, volume = result.thresholds.greys, result.volume
        for index, evidence in enumerate(result.thresholds.evidence):
            self._draw_line(index, greys[index], evidence, decimals(volume.grey_step))
        for marker, level in zip(self.markers, result.end_points, strict=True):
            with QSignalBlocker(marker):
                marker.setPos(level.grey, 0)

    @property
    def _scale(self) -> int:
        return self._result.thresholds.scale if self._result else FITTED

    def _draw_backdrop(self, result: Segmentation | None, colours: list[str]) -> None:
        """Draw the curves that a drag does not affect, if they have changed."""
        components = result.thresholds.components if result else None
        key = (self._volume, self._scale, id(components), colours, self._log, self.colours)
        if key == self._backdrop:
            return
        self._backdrop = key
        rows = np.empty((0, 0)) if components is None else components
        self.set_count(self._components, len(rows), lambda _: self.curve(1))
        if self._volume is None:
            return
        search = self._volume.counts.search
        xs, curves = search.curve.greys, self._scaled(search.space.curves)
        self._fitted.setData(xs, curves[FITTED], pen=self.pen("faint"))
        self._resolved.setData(xs, curves[self._scale], pen=self.pen("ink", 1.5))
        for item, heights, colour in zip(self._components, rows, colours, strict=False):
            item.setData(xs, self._scaled(heights), pen=self.pen(colour, 2, dashed=True))
        for shade, colour in zip(self._shades, colours, strict=True):
            fill = QColor(colour)
            fill.setAlphaF(0.4 if len(rows) else 0.75)
            shade.setPen(pg.mkPen(None))
            shade.setBrush(fill)
            shade.setFillLevel(0)
        for marker in self.markers:
            marker.setPen(self.pen("paper"))
            marker.setBrush(self.colours["ink"])
            marker.setHoverBrush(self.colours["accent"])
            marker.label().setColor(self.colours["ink"])
        self._fit_height()

    def _draw_line(self, index: int, grey: float, evidence: str, digits: int) -> None:
        line, is_weak = self.lines[index], evidence == "weak"
        is_chosen = index == self._selected and self.hasFocus()
        line.setValue(grey)
        has_label = len(self.lines) <= LABEL_ROWS or is_chosen
        if line.look != (look := (is_weak, is_chosen, has_label, digits, self.colours)):
            line.look = look
            colour = "warning" if is_weak else "ink"
            line.setPen(self.pen("accent" if is_chosen else colour, 2, dashed=is_weak))
            # The hover pen's width is also how near the mouse must come.
            line.setHoverPen(self.pen("accent", 3))
            line.label.setColor(self.colours[colour])
            line.label.fill = pg.mkBrush(self.colours["paper"])
            line.label.setFormat(f"{{value:.{digits}f}}" + (" weak" if is_weak else ""))
            line.label.setVisible(has_label)
        self._place_label(line)

    def _place_label(self, line: Any) -> None:
        """A label stands right of its line, unless the plot's edge would cut it off."""
        room = np.interp(line.value(), self.viewRange()[0], (self.getViewBox().width(), 0))
        anchor = (int(room < line.label.textItem.boundingRect().width()), 0.5)
        if line.label.anchors != [anchor] * 2:
            line.label.anchors = [anchor] * 2
            line.label.setAnchor(anchor)
            # A line lies on top of those that its label reaches across.
            line.setZValue(20 + self.lines.index(line) * (1 if anchor[0] else -1))

    def _line(self, index: int) -> Any:
        options = {"position": 0.955 - 0.085 * (index % LABEL_ROWS)}
        line = _Line(movable=True, label="", labelOpts=options)
        line.label.textItem.document().setDocumentMargin(2)
        line.setCursor(Qt.CursorShape.SplitHCursor)
        line.sigDragged.connect(lambda: self._move(index, line.value()))
        line.sigClicked.connect(lambda *_: self._select(index))
        line.sigPositionChangeFinished.connect(lambda: self.settled.emit())
        self.addItem(line, ignoreBounds=True)
        return line

    def _marker(self, index: int, name: str) -> Any:
        above = {"offset": (0, 14), "anchor": (0.5, 0.5)}
        marker = pg.TargetItem(size=14, symbol="t1", label=name, labelOpts=above)
        marker.setZValue(40)
        marker.setCursor(Qt.CursorShape.SplitHCursor)
        marker.sigPositionChanged.connect(
            lambda: editing.give_end_points(self._state(), {index: marker.pos().x()}, dragged=True)
        )
        marker.sigPositionChangeFinished.connect(lambda: self.settled.emit())
        self.addItem(marker, ignoreBounds=True)
        return marker

    def _select(self, index: int) -> None:
        self._selected = index
        self.setFocus()
        self._state().changed.emit()

    def _move(self, index: int, grey: float) -> None:
        self._selected = index
        editing.move_threshold(self._state(), index, grey, dragged=True)

    def _scaled(self, counts: Floats) -> Floats:
        return np.log10(1 + counts) if self._log else counts

    def show_all(self) -> None:
        if self._volume:
            greys = self._volume.counts.search.curve.greys[[0, -1]]
            shown = [*greys, *(line.value() for line in self.lines)]
            shown += [level.grey for level in self._result.end_points] if self._result else []
            self.setXRange(min(shown), max(shown), padding=0.045)
            self._fit_height()

    def _fit_height(self, *_: Any) -> None:
        if self._volume:
            search, (low, high) = self._volume.counts.search, self.viewRange()[0]
            seen = (search.curve.greys >= low) & (search.curve.greys <= high)
            curves = search.space.curves[[FITTED, self._scale]]
            top = self._scaled(curves[:, seen].max(initial=1e-9))
            self.setYRange(-0.04 * top, HEADROOM * top, padding=0)
            for line in self.lines:
                self._place_label(line)

    def clicked(self, x: float, y: float, double: bool) -> None:
        if double:
            self.show_all()

    def event(self, event: Any) -> bool:
        # napari would take the arrow keys for its slider.
        if event.type() == QEvent.Type.ShortcutOverride and event.key() in SIDEWAYS | ONWARDS:
            event.accept()
            return True
        return super().event(event)

    def keyPressEvent(self, event: Any) -> None:
        if not self._result or event.key() not in SIDEWAYS | ONWARDS:
            event.ignore()
            return
        index = (self._selected + ONWARDS.get(event.key(), 0)) % len(self.lines)
        if event.key() in SIDEWAYS:
            low, high = self.viewRange()[0]
            step = max(self._result.volume.grey_step, (high - low) / 500)
            step *= 10 if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 1
            self._move(index, self._result.thresholds.greys[index] + SIDEWAYS[event.key()] * step)
        else:
            self._select(index)


class _Line(pg.InfiniteLine):
    look: Any = None

    def _computeBoundingRect(self) -> Any:
        self._maxMarkerSize = 5  # pyqtgraph's margin for the mouse, in pixels
        return super()._computeBoundingRect()
