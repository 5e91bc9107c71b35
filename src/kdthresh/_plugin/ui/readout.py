"""The porosity, the classes' volume fractions, and whatever the user should know of them.

It grows only for a first message that would not fit, so little moves when a result arrives.
"""

from collections.abc import Callable
from html import escape

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QWidget

from kdthresh._plugin.model import wording
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.ui.controls import ScrollArea, column, paragraph
from kdthresh._plugin.ui.remedies import RemedyButtons
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._results.text import PorosityText

NO_IMAGE: wording.Message = "ink", "Open a CT stack, or try a sample from File > Open Sample."
TOTAL_TIP = "Total porosity: the volume fraction of the region that is pore."
PARTS_TIP = """The range is the uncertainty of the total, from the thresholds and the end points.
Resolved porosity is the volume fraction of the void classes.
Sub-resolution porosity is the rest of the total, in pores smaller than a voxel."""
SMALL = "font-size: 9pt; white-space: nowrap"
HEIGHT, LEAST_WIDTH, SCROLL_BAR = 180, 330, 16


class Readout(QWidget):
    def __init__(self, controller: Controller, reveal: Callable[[str], None]) -> None:
        super().__init__()
        self._controller = controller
        self.remedies = RemedyButtons(controller, reveal)
        self.headline = paragraph(rich=True, toolTip=TOTAL_TIP)
        self.headline.setStyleSheet("QLabel { font-size: 16pt; font-weight: 600; }")
        self.parts = paragraph(toolTip=PARTS_TIP, styleSheet="QLabel { font-size: 8pt; }")
        self.messages = paragraph(rich=True, alignment=Qt.AlignmentFlag.AlignTop)
        self._scroll = ScrollArea()
        self._scroll.setWidget(self.messages)
        self._scroll.setMinimumHeight(1)
        self.setLayout(column(self.headline, self.parts, self._scroll, self.remedies, spacing=2))
        self.layout().setStretchFactor(self._scroll, 1)
        self._said: list[wording.Message] = []

    def draw(self, colours: dict[str, QColor]) -> None:
        tracked, state = self._controller.current, self._controller.state
        self.remedies.offer(wording.shown_warnings(state, tracked.warnings) if tracked else [])
        self._draw_figures(tracked, colours)
        self._draw_messages(tracked, colours)

    def _draw_figures(self, tracked: TrackedImage | None, colours: dict[str, QColor]) -> None:
        if not (tracked and (result := tracked.state.result)):
            self.headline.setText(_span(colours["faint"].name(), "No result yet"))
            self.parts.setText("\n")
            return
        state = tracked.state
        said = ("faint", wording.scope(state)), wording.verdict(state, tracked.warnings)
        beside = (_span(colours[tone].name(), text, SMALL) for tone, text in said if text)
        result = state.frame.result or result
        figures = PorosityText(result.porosity, result.is_given)
        self.headline.setText(f"Porosity {figures.total} {' '.join(beside)}")
        self.parts.setText(f"{figures.range.capitalize()}\n{figures.parts.capitalize()}")

    def _draw_messages(self, tracked: TrackedImage | None, colours: dict[str, QColor]) -> None:
        said: list[wording.Message] = [("faint", self._controller.notice)]
        said += wording.messages(tracked.state, tracked.warnings) if tracked else [NO_IMAGE]
        blocks = [_span(colours[tone].name(), _breakable(text)) for tone, text in said if text]
        if tracked and (result := tracked.state.result):
            is_masked = tracked.mask is not None and not tracked.state.out_of_date
            summary = wording.summary(result, tracked.mask.name if is_masked else None)
            blocks.append(_fractions(tracked.state))
            blocks.append(_span(colours["faint"].name(), _breakable(summary)))
        paragraphs = [f"<p style='margin: 2px 0'>{block}</p>" for block in blocks]
        # Make room for everything up to the first warning, which is the most serious one.
        tones = [tone for tone, text in said if text]
        first = next((i for i, tone in enumerate(tones) if tone in ("warning", "error")), 0)
        self.messages.setText("".join(paragraphs[: first + 1]))
        width = max(self.width(), LEAST_WIDTH)
        needed = self.messages.heightForWidth(width - SCROLL_BAR)
        self.messages.setText("".join(paragraphs))
        others = self.headline.heightForWidth(width) + self.parts.heightForWidth(width) + 10
        others += 0 if self.remedies.isHidden() else self.remedies.sizeHint().height()
        self.setFixedHeight(max(HEIGHT, others + needed))
        if said != self._said:
            self._said = said
            self._scroll.verticalScrollBar().setValue(0)


def _span(colour: str, html: str, style: str = "") -> str:
    return f"<span style='color: {colour}; {style}'>{html}</span>"


def _breakable(text: str) -> str:
    """Let a long path wrap at its separators."""
    return escape(text, quote=False).replace("/", "/\u200b").replace("\\", "\\\u200b")


def _fractions(state: ImageState) -> str:
    result = state.result
    assert result
    number = PorosityText(result.porosity).number
    entries = []
    for index, (colour, fraction) in enumerate(zip(state.colours, result.fractions, strict=True)):
        text = f" {escape(state.style.name(index, result.roles))}: {number(fraction)}"
        entries.append(_span(colour, "■") + text.replace(" ", "&nbsp;"))
    return " &nbsp; ".join(entries)
