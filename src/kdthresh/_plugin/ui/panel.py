"""The dock widget."""

from typing import Any

import napari
from qtpy.QtCore import QSize, QTimer
from qtpy.QtWidgets import QLabel, QLineEdit, QProgressBar, QSizePolicy, QStackedWidget, QWidget

from kdthresh import _jit
from kdthresh._measure.table import MEASUREMENTS
from kdthresh._method.search import MAX_CLASSES
from kdthresh._plugin.model.wording import main_button, voxel_text
from kdthresh._plugin.ui.batch_section import BatchSection
from kdthresh._plugin.ui.brush_tools import BrushTools
from kdthresh._plugin.ui.chart import Chart
from kdthresh._plugin.ui.class_table import ClassSection
from kdthresh._plugin.ui.cluster_section import ClusterSection
from kdthresh._plugin.ui.controls import (
    Choice,
    ScrollArea,
    button,
    check_box,
    column,
    paragraph,
    row,
    show_value,
    spin_box,
)
from kdthresh._plugin.ui.export_button import ExportButton
from kdthresh._plugin.ui.histogram_plot import HistogramPlot
from kdthresh._plugin.ui.interpretation_section import InterpretationSection
from kdthresh._plugin.ui.measurement_section import MeasurementSection
from kdthresh._plugin.ui.pair_section import PairSection
from kdthresh._plugin.ui.profile_plot import ProfileSection
from kdthresh._plugin.ui.readout import Readout
from kdthresh._plugin.ui.region_section import RegionSection
from kdthresh._plugin.ui.scale_plot import ScaleSection
from kdthresh._plugin.ui.section import Details
from kdthresh._plugin.ui.step_section import StepSection
from kdthresh._plugin.ui.threshold_section import ThresholdSection
from kdthresh._plugin.ui.value_table import ValueTable
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.placement import source_of
from kdthresh._settings import Settings

POLL_MS = 15
LEGEND_TIP = """Smooth: the curve through the histogram (the kernel density, KD).
Valleys: that curve, sharpened or smoothed until it shows them (the resolving scale)."""


class Panel(ScrollArea):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__()
        # Behind napari's proxy, the same layer is a new object each time.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._controller = controller = Controller.of(viewer)
        detach = controller.attach()
        self._theme = ""
        self._is_compiling = False
        self._make_controls(controller)
        self._make_sections(controller)
        self._lay_out()
        self._timer = QTimer(self, interval=POLL_MS)
        self._timer.timeout.connect(self._poll)
        self._hidden = QTimer(self, singleShot=True)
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
        tooltip = "How many materials to tell apart, counting the pores"
        limits = {"minimum": 2, "maximum": MAX_CLASSES, "value": Settings.classes}
        self._classes = spin_box(tooltip, lambda n: controller.state.choose(classes=n), **limits)
        self._auto = check_box("Auto", "Use as many classes as the scan shows", self._choose_auto)
        self._image = Choice(
            "The stack to segment, or the labels to measure", controller.show_image
        )
        self._voxel_size = VoxelField(controller)
        tooltip = "Read the stack, and find thresholds and porosity"
        self._segment = button("Segment", tooltip, controller.attempt, actions.segment)
        self._segment.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._progress = QProgressBar(toolTip="How much of the stack is done")
        self._cancel = button("Cancel", "Stop this work", lambda: controller.state.cancel())
        self._plot = HistogramPlot(lambda: controller.state)
        self._plot.settled.connect(controller.settle)
        self._legend = paragraph(rich=True, toolTip=LEGEND_TIP)
        tooltip = "Use a logarithmic height, to see rare classes"
        self._log = check_box("Log", tooltip, lambda _: self._refresh())
        tooltip = "Go back to the automatic thresholds and end points"
        self._reset = button("Reset", tooltip, self._reset_choices)
        self._undo = button("Undo", "Take back your last change", lambda: controller.state.undo())
        self._export = ExportButton(controller, self._plot)
        self._readout = Readout(controller, self._reveal)
        self._tools = BrushTools(controller)
        self._values = ValueTable(controller)

    def _make_sections(self, controller: Controller) -> None:
        self._interpretations = choices = InterpretationSection(controller)
        self._steps = StepSection(controller)
        region, levels = RegionSection(controller), ThresholdSection(controller)
        self._section_for = {
            "levels": levels,
            "mask": region,
            "box": region,
            "interpretation": choices,
        }
        details = [self._steps, ClassSection(controller), region, levels]
        details += [MeasurementSection(controller, each, self._export.ask) for each in MEASUREMENTS]
        for section in (PairSection, ProfileSection, ScaleSection, BatchSection, ClusterSection):
            details.append(section(controller))
        self._details = Details(controller, details)
        self._sections = [self._interpretations, *details, self._details]

    def _lay_out(self) -> None:
        classes = QLabel("Classes")
        image = QLabel("Image", minimumWidth=classes.sizeHint().width())
        under_plot = row(self._legend, self._log, self._undo, self._reset)
        under_plot.setStretch(0, 1)
        under_plot.insertStretch(1)  # for when the legend is hidden
        # Nothing can be exported during long work, so the progress bar takes those buttons' place.
        self._working = QWidget()
        self._working.setLayout(row(self._progress, self._cancel))
        self._place = QStackedWidget()
        self._place.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self._place.addWidget(self._export)
        self._place.addWidget(self._working)
        # The brushes lie above the readout, whose height changes with every mark.
        layout = column(
            row(image, self._image, self._voxel_size),
            row(classes, self._classes, self._auto, self._segment),
            *(self._plot, self._values, under_plot, self._tools, self._readout, self._place),
            *(self._interpretations, self._details),
            spacing=4,
        )
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addStretch(1)
        content = QWidget()
        content.setLayout(layout)
        self.setWidget(content)
        self.setMinimumWidth(360)

    def sizeHint(self) -> QSize:
        return QSize(390, 640)

    def showEvent(self, event: Any) -> None:
        # napari caps a docked widget at its size hint, which would waste a tall window.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        super().showEvent(event)

    def hideEvent(self, event: Any) -> None:
        # Closing the dock or the viewer only hides it. Minimising is a spontaneous event.
        if not event.spontaneous():
            self._hidden.start()
        super().hideEvent(event)

    def _stop_if_hidden(self) -> None:
        """A dock that was only being moved is visible again by now."""
        if not self.isVisible():
            self._controller.cancel_all()

    def _choose_auto(self, on: bool) -> None:
        self._controller.state.choose(classes="auto" if on else self._classes.value())

    def _reset_choices(self) -> None:
        self._controller.state.change(self._controller.state.choices.reset())

    def _resume(self) -> None:
        actions.resume_opened(self._controller)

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
        work = self._controller.state.work
        self._place.setCurrentWidget(self._working if work.long else self._export)
        self._cancel.setEnabled(bool(work.long))
        remark = " (compiling, once)" if self._is_compiling else ""
        self._progress.setFormat(f"{work.stage} %p%{remark}" if work.long else "")
        self._progress.setValue(round(100 * work.progress))

    def _refresh(self) -> None:
        controller = self._controller
        tracked, state = controller.current, controller.state
        if self._theme != controller.viewer.theme:
            self._apply_theme(controller.viewer.theme)
        images = [(layer.name, layer) for layer in controller.measurable]
        self._image.offer(images, tracked.image if tracked else None)
        show_value(self._auto, state.settings.classes == "auto")
        if state.settings.classes != "auto":
            show_value(self._classes, state.settings.classes)
        elif state.result:
            show_value(self._classes, len(state.result.roles))
        self._image.setEnabled(tracked is not None)
        for control in (self._classes, self._auto):
            control.setEnabled(tracked is not None and not state.is_of_labels)
        self._segment.setText(main_button(state))
        for control in (self._plot, self._legend, self._log, self._reset):
            control.setVisible(not state.is_of_labels)
        self._values.setVisible(state.is_of_labels)
        self._plot.setEnabled(tracked is not None and not state.out_of_date)
        self._log.setEnabled(bool(state.result or state.preview))
        self._undo.setEnabled(bool(state.history.past))
        self._reset.setEnabled(state.choices.can_reset)
        self._export.setEnabled(state.is_final)
        self._voxel_size.refresh()
        self._tools.refresh()
        if state.is_of_labels:
            self._values.refresh()
        else:
            self._plot.draw(self._log.isChecked())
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


class VoxelField(QLineEdit):
    def __init__(self, controller: Controller) -> None:
        super().__init__(placeholderText="Voxel size")
        self._controller = controller
        self._shown = ""
        self.setToolTip("The voxel size, for volumes and exports: 2.5um, or z, y, x: 4,2.5,2.5um")
        self.setFixedWidth(125)
        self.editingFinished.connect(self._typed)

    def refresh(self) -> None:
        tracked = self._controller.current
        self.setEnabled(tracked is not None)
        self._shown = voxel_text(source_of(tracked.image)) if tracked else ""
        if not self.isModified() and self.text() != self._shown:
            self.setText(self._shown)
            self.setCursorPosition(0)

    def _typed(self) -> None:
        text = self.text().strip()
        self.setModified(False)
        if text and text != self._shown:
            self._controller.attempt(actions.set_voxel_size, text)
        self.refresh()
