"""The automatic steps: what each found, and its switch."""

from functools import partial

from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QCheckBox, QGridLayout

from kdthresh._plugin.model.steps import STEPS, findings, is_on
from kdthresh._plugin.ui.controls import button, paragraph
from kdthresh._plugin.ui.section import Section
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage

STYLE = """
QCheckBox, QLabel, QPushButton { font-size: 8pt; }
QCheckBox::indicator { width: 13px; height: 13px; }
"""


class StepSection(Section):
    needs_result = False

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Steps", "What was done to the scan, with a switch for each")
        self.form.parentWidget().setStyleSheet(STYLE)
        self.switches = {step: QCheckBox(name) for step, (name, _) in STEPS.items()}
        self.findings = {step: paragraph() for step in STEPS}
        self.plain = QCheckBox("Paper's method")
        self.plain.setToolTip(
            "Turn every step off, and threshold the scan's own grey values by the KD method alone"
        )
        self.plain.toggled.connect(lambda is_plain: self._switch(tuple(STEPS), not is_plain))
        self.prepared = button(
            "Corrected scan",
            "Add a layer with the grey values that the thresholds apply to",
            partial(controller.attempt, actions.show, "prepared"),
        )
        self.form.addRow(grid := QGridLayout())
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(0)
        grid.setColumnStretch(1, 1)
        for index, (step, switch) in enumerate(self.switches.items()):
            switch.setToolTip(STEPS[step][1])
            switch.toggled.connect(partial(self._switch, (step,)))
            self.findings[step].setWordWrap(False)
            grid.addWidget(switch, index, 0)
            grid.addWidget(self.findings[step], index, 1)
        grid.addWidget(self.plain, 0, 2)
        grid.addWidget(self.prepared, 2, 2, 2, 1)

    def refresh(self) -> None:
        """Draw it even while closed, since a switch that is out of date acts the wrong way."""
        super().refresh()
        if self.controller.current and not self.header.isChecked():
            self.draw(self.controller.current)

    def draw(self, tracked: TrackedImage) -> None:
        state = tracked.state
        result = state.current_result
        found = findings(result) if result else {}
        for step, switch in self.switches.items():
            on = is_on(state.settings, step)
            with QSignalBlocker(switch):
                switch.setChecked(on)
            words, note = found.get(step, ("", STEPS[step][1]))
            self.findings[step].setText(words if on else "off")
            self.findings[step].setToolTip(note)
        with QSignalBlocker(self.plain):
            self.plain.setChecked(state.is_plain)
        made = result and result.volume.preparation
        self.prepared.setEnabled(bool(made and made.alters_greys))

    def _switch(self, steps: tuple[str, ...], on: bool) -> None:
        self.controller.attempt(actions.switch, steps, on)
