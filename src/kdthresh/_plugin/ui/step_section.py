"""The automatic steps: what each found, and its switch."""

from functools import partial

from kdthresh._plugin.model.steps import STEPS, findings, is_on
from kdthresh._plugin.ui.controls import check_box, paragraph, row, show_value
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
    needs_greys = True

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Steps", "What was done to the scan, with a switch for each")
        self._body.setStyleSheet(STYLE)
        self.form.setVerticalSpacing(0)
        self.switches, self.findings = {}, {}
        for step, (name, purpose) in STEPS.items():
            self.switches[step] = check_box(name, purpose, partial(self._switch, (step,)))
            self.findings[step] = paragraph(wordWrap=False)
            self.form.addRow(self.switches[step], self.findings[step])
        tooltip = "Turn every step off, and threshold the scan's own grey values by the KD method"
        self.plain = check_box("Paper's method", tooltip, self._choose_plain)
        tooltip = "Add a layer with the grey values that the thresholds apply to"
        self.prepared = self.action("Corrected scan", tooltip, actions.show, "prepared")
        self.add(row(self.plain, self.prepared))

    def refresh(self) -> None:
        """Update the switches even while closed, or the next click could set the wrong value."""
        super().refresh()
        if self.controller.current and not self.header.isChecked():
            self.draw(self.controller.current)

    def draw(self, tracked: TrackedImage) -> None:
        state = tracked.state
        result = state.current_result
        found = findings(result) if result else {}
        for step, switch in self.switches.items():
            on = is_on(state.settings, step)
            show_value(switch, on)
            summary, note = found.get(step, ("", STEPS[step][1]))
            self.findings[step].setText(summary if on else "off")
            self.findings[step].setToolTip(note)
        show_value(self.plain, state.is_plain)
        made = result and result.volume.preparation
        self.prepared.setEnabled(bool(made and made.alters_greys))

    def _choose_plain(self, is_plain: bool) -> None:
        self._switch(tuple(STEPS), not is_plain)

    def _switch(self, steps: tuple[str, ...], on: bool) -> None:
        self.controller.attempt(actions.switch, steps, on)
