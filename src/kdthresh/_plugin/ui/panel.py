"""The dock widget."""

from typing import Any

import napari
from qtpy.QtCore import QSignalBlocker, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QCheckBox,
    QFrame,
    QLabel,
    QProgressBar,
    QScrollArea,
    QSizePolicy,
    QSpinBox,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from kdthresh import _jit
from kdthresh._measure.table import MEASUREMENTS
from kdthresh._method.search import MAX_CLASSES
from kdthresh._plugin.ui.batch_section import BatchSection
from kdthresh._plugin.ui.chart import Chart
from kdthresh._plugin.ui.class_table import ClassSection
from kdthresh._plugin.ui.cluster_section import ClusterSection
from kdthresh._plugin.ui.controls import Choice, button, paragraph, row, show_value
from kdthresh._plugin.ui.export_button import ExportButton
from kdthresh._plugin.ui.histogram_plot import HistogramPlot
from kdthresh._plugin.ui.interpretation_section import InterpretationSection
from kdthresh._plugin.ui.measurement_section import MeasurementSection
from kdthresh._plugin.ui.pair_section import PairSection
from kdthresh._plugin.ui.point_tools import PointTools
from kdthresh._plugin.ui.profile_plot import ProfileSection
from kdthresh._plugin.ui.readout import Readout
from kdthresh._plugin.ui.region_section import RegionSection
from kdthresh._plugin.ui.scale_plot import ScaleSection
from kdthresh._plugin.ui.section import Details
from kdthresh._plugin.ui.step_section import StepSection
from kdthresh._plugin.ui.threshold_section import ThresholdSection
from kdthresh._plugin.ui.voxel_field import VoxelField
from kdthresh._plugin.viewer import actions, resuming
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._settings import Settings

POLL_MS = 15


class Panel(QScrollArea):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__()
        # Behind napari's proxy, the same layer is a new object each time.
        self._controller = controller = Controller.of(
            getattr(napari_viewer, "__wrapped__", napari_viewer)
        )
        detach = controller.attach()
        self._theme, self._is_compiling = "", False
        self._make_controls(controller)
        self._lay_out()
        self._timer = QTimer(self)
        self._timer.setInterval(POLL_MS)
        self._timer.timeout.connect(self._poll)
        self._hidden = QTimer(self)
        self._hidden.setSingleShot(True)
        self._hidden.timeout.connect(self._stop_if_hidden)
        controller.workers.started.connect(self._wake)
        controller.changed.connect(self._refresh)
        controller.progressed.connect(self._show_progress)
        controller.opened.connect(self._resume)
        self.destroyed.connect(lambda: detach())
        self._refresh()
        self._resume()
        self._wake()

    def _make_controls(self, controller: Controller) -> None:
        self._classes = QSpinBox()
        self._classes.setRange(2, MAX_CLASSES)
        self._classes.setKeyboardTracking(False)
        self._classes.setToolTip("How many materials to tell apart, counting the pores")
        self._classes.valueChanged.connect(lambda count: controller.state.choose(classes=count))
        self._auto = QCheckBox("Auto")
        self._auto.setToolTip("Use as many classes as the scan clearly shows")
        self._auto.toggled.connect(
            lambda on: controller.state.choose(classes="auto" if on else self._classes.value())
        )
        self._image = Choice("The stack to segment", controller.show_image)
        self._voxel_size = VoxelField(controller)
        self._segment = button(
            "Segment",
            "Read the stack, and find thresholds and porosity",
            lambda: controller.attempt(actions.segment),
        )
        self._segment.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._progress = QProgressBar()
        self._progress.setToolTip("How much of the stack is done")
        self._cancel = button("Cancel", "Stop this work", lambda: controller.state.cancel())
        self._plot = HistogramPlot(lambda: controller.state)
        self._plot.settled.connect(controller.settle)
        self._legend = paragraph(rich=True)
        self._legend.setToolTip(
            "Smooth: the curve through the histogram (the kernel density, KD).\n"
            "Valleys: that curve, sharpened or smoothed until it shows them (the resolving scale)."
        )
        self._log = QCheckBox("Log")
        self._log.setToolTip("Use a logarithmic height, to see rare classes")
        self._log.toggled.connect(self._refresh)
        self._reset = button(
            "Reset",
            "Go back to the automatic thresholds and end points",
            lambda: controller.state.change(controller.state.choices.reset()),
        )
        self._undo = button(
            "Undo",
            "Take back your last change to the settings, the points or the classes",
            lambda: controller.state.undo(),
        )
        self._export, levels = ExportButton(controller, self._plot), ThresholdSection(controller)
        self._readout, self._tools = Readout(controller, self._reveal), PointTools(controller)
        self._interpretations, self._steps = (
            InterpretationSection(controller),
            StepSection(controller),
        )
        region = RegionSection(controller)
        self._section_for = {
            "levels": levels,
            "mask": region,
            "interpretation": self._interpretations,
        }
        others = PairSection, ProfileSection, ScaleSection, BatchSection, ClusterSection
        details = [
            *(self._steps, ClassSection(controller), region, levels),
            *(MeasurementSection(controller, each, self._export.ask) for each in MEASUREMENTS),
            *(section(controller) for section in others),
        ]
        self._details = Details(controller, details)
        self._sections = [self._interpretations, *details, self._details]

    def _lay_out(self) -> None:
        content = QWidget()
        layout = QVBoxLayout(content)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.setSpacing(4)
        names = QLabel("Image"), QLabel("Classes")
        for name in names:
            name.setMinimumWidth(names[1].sizeHint().width())
        layout.addLayout(row(names[0], self._image, self._voxel_size))
        layout.addLayout(row(names[1], self._classes, self._auto, self._segment))
        layout.addWidget(self._plot)
        below = row(self._legend, self._log, self._undo, self._reset)
        below.setStretch(0, 1)
        layout.addLayout(below)
        # Nothing can be exported during long work, so the two share a place.
        self._working, self._place = QWidget(), QStackedWidget()
        self._working.setLayout(row(self._progress, self._cancel))
        self._working.layout().setContentsMargins(0, 0, 0, 0)
        self._place.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        for page in (self._export, self._working):
            self._place.addWidget(page)
        for part in (self._readout, self._tools, self._place, self._interpretations, self._details):
            layout.addWidget(part)
        layout.addStretch(1)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(360)

    def sizeHint(self) -> QSize:
        return QSize(390, 640)

    def showEvent(self, event: Any) -> None:
        # napari caps a docked widget at its size hint, which would waste a tall window.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        super().showEvent(event)

    def hideEvent(self, event: Any) -> None:
        # Closing the dock or the viewer only hides it. Minimising does too, but spontaneously.
        if not event.spontaneous():
            self._hidden.start()
        super().hideEvent(event)

    def _stop_if_hidden(self) -> None:
        """A dock that is only being moved is back on show by now."""
        if not self.isVisible():
            self._controller.cancel_all()

    def _resume(self) -> None:
        resuming.resume_opened(self._controller)

    def _reveal(self, option: str) -> None:
        """Bring the control for an option into view."""
        if not (section := self._section_for.get(option)):
            self._voxel_size.setFocus()
            return
        section.header.setChecked(True)
        if section is not self._interpretations:
            self._details.header.setChecked(True)
        self.widget().adjustSize()
        self.ensureWidgetVisible(section)

    def _wake(self) -> None:
        self._timer.start()

    def _poll(self) -> None:
        if not self._controller.workers.poll():
            self._timer.stop()
        if self._is_compiling != bool(_jit.compiling):
            self._is_compiling = not self._is_compiling
            self._show_progress()

    def _show_progress(self) -> None:
        state = self._controller.current and self._controller.current.state
        activity = state.work.long if state else ""
        self._place.setCurrentWidget(self._working if activity else self._export)
        self._cancel.setEnabled(bool(activity))
        text = f"{state.work.stage} %p%" if state and activity else ""
        self._progress.setFormat(
            f"{text} (compiling, once)" if text and self._is_compiling else text
        )
        self._progress.setValue(round(100 * state.work.progress) if state else 0)

    def _refresh(self) -> None:
        controller, tracked = self._controller, self._controller.current
        state = tracked.state if tracked else None
        result = state.result if state else None
        if self._theme != controller.viewer.theme:
            self._apply_theme(controller.viewer.theme)
        self._image.offer(
            [(layer.name, layer) for layer in controller.images], tracked and tracked.image
        )
        classes = state.settings.classes if state else Settings.classes
        with QSignalBlocker(self._auto):
            self._auto.setChecked(classes == "auto")
        if classes != "auto" or result:
            show_value(
                self._classes, len(result.roles) if result and classes == "auto" else classes
            )
        for control in (self._image, self._classes, self._auto):
            control.setEnabled(state is not None)
        self._plot.setEnabled(bool(state and not state.out_of_date))
        self._log.setEnabled(bool(state and (result or state.preview)))
        self._undo.setEnabled(bool(state and state.history.past))
        self._reset.setEnabled(bool(state and state.choices.can_reset))
        self._export.setEnabled(bool(state and state.is_final))
        self._voxel_size.refresh()
        self._tools.refresh()
        self._plot.set_log(self._log.isChecked())
        self._plot.draw(result, state.colours if state else [], state.preview if state else None)
        self._readout.draw(self._plot.colours)
        self._show_progress()
        for section in self._sections:
            section.refresh()

    def _apply_theme(self, theme: str) -> None:
        self._theme = theme
        for chart in self.findChildren(Chart):
            chart.set_theme(theme)
        faint, ink = (self._plot.colours[name].name() for name in ("faint", "ink"))
        self._legend.setText(
            f"<span style='color: {faint}'>— smooth</span> &nbsp; "
            f"<span style='color: {ink}'><b>—</b> valleys</span>"
        )
        accent = napari.utils.theme.get_theme(theme).current.as_hex("long")
        self._segment.setStyleSheet(f"QPushButton {{ background: {accent}; font-weight: 600; }}")
