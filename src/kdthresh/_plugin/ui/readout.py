"""The porosity, the classes' volume fractions, and whatever the user should know of them.

It grows only for a first message that would not fit, so little moves when a result arrives.
"""

from collections.abc import Callable
from html import escape

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from kdthresh._plugin.model import wording
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.ui.controls import paragraph
from kdthresh._plugin.ui.remedies import RemedyButtons
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._results.text import PorosityText

NO_IMAGE = "Open a CT stack, or try a sample from File > Open Sample."
TOTAL_TIP = "Total porosity: the volume fraction of the region that is pore."
PARTS_TIP = """The range is the uncertainty of the total, from the thresholds and the end points.
Resolved porosity is the volume fraction of the void classes.
Sub-resolution porosity is the rest of the total, in pores smaller than a voxel."""
HEIGHT, LEAST_WIDTH, SCROLL_BAR = 180, 340, 16


class Readout(QWidget):
    def __init__(self, controller: Controller, reveal: Callable[[str], None]) -> None:
        super().__init__()
        self._controller, self.remedies = controller, RemedyButtons(controller, reveal)
        self.headline, self.parts = paragraph(rich=True), paragraph()
        self.headline.setStyleSheet("QLabel { font-size: 16pt; font-weight: 600; }")
        self.parts.setStyleSheet("QLabel { font-size: 8pt; }")
        for label, tooltip in ((self.headline, TOTAL_TIP), (self.parts, PARTS_TIP)):
            label.setToolTip(tooltip)
            label.setWordWrap(False)
        self.messages = paragraph(rich=True)
        self.messages.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._scroll = scroll = QScrollArea()
        scroll.setWidget(self.messages)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setMinimumHeight(1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.headline)
        layout.addWidget(self.parts)
        layout.addWidget(scroll, 1)
        layout.addWidget(self.remedies)
        self.setFixedHeight(HEIGHT)
        self._said: list[wording.Message] = []

    def draw(self, colours: dict[str, QColor]) -> None:
        tracked = self._controller.current
        self.remedies.offer(
            wording.warnings_on_show(tracked.state, tracked.warnings) if tracked else []
        )
        self._draw_figures(tracked, colours)
        self._draw_messages(tracked, colours)

    def _draw_figures(self, tracked: TrackedImage | None, colours: dict[str, QColor]) -> None:
        if not (tracked and (result := tracked.state.result)):
            self.headline.setText(_span(colours["faint"].name(), "No result yet"))
            self.parts.setText("\n")
            return
        tone, words = wording.verdict(tracked.state, tracked.warnings)
        scope = wording.scope(tracked.state)
        size = f"font-size: {9 if scope else 11}pt"
        said = (("faint", scope), (tone, words))
        beside = " ".join(_span(colours[own].name(), text, size) for own, text in said if text)
        result = tracked.state.frame.result or result
        figures = PorosityText(result.porosity, result.is_given)
        self.headline.setText(f"Porosity {figures.total} &nbsp;{beside}")
        self.parts.setText(f"{figures.range.capitalize()}\n{figures.parts.capitalize()}")

    def _draw_messages(self, tracked: TrackedImage | None, colours: dict[str, QColor]) -> None:
        said: list[wording.Message] = [("faint", self._controller.notice)]
        said += (
            wording.messages(tracked.state, tracked.warnings) if tracked else [("ink", NO_IMAGE)]
        )
        if tracked and (painted := tracked.copies.painted):
            names = ", ".join(layer.name for layer in painted)
            said.append(("ink", f"These figures leave out what you painted on {names}."))
        blocks = [_span(colours[tone].name(), _breakable(text)) for tone, text in said if text]
        if tracked and (result := tracked.state.result):
            is_masked = tracked.mask is not None and not tracked.state.out_of_date
            summary = wording.summary(result, tracked.mask.name if is_masked else None)
            blocks += [
                _fractions(tracked.state),
                _span(colours["faint"].name(), _breakable(summary)),
            ]
        paragraphs = [f"<p style='margin: 2px 0'>{block}</p>" for block in blocks]
        # A notice may stand before the warning that matters most.
        tones = [tone for tone, text in said if text]
        first = next((i for i, tone in enumerate(tones) if tone in ("warning", "error")), 0)
        self.messages.setText("".join(paragraphs[: first + 1]))
        needed = self.messages.heightForWidth(max(self.width(), LEAST_WIDTH) - SCROLL_BAR)
        self.messages.setText("".join(paragraphs))
        others = self.headline.sizeHint().height() + self.parts.sizeHint().height() + 10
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
    number, texts = PorosityText(result.porosity).number, []
    for index, fraction in enumerate(result.fractions):
        text = f" {escape(state.style.name(index, result.roles))}: {number(fraction)}"
        texts.append(text.replace(" ", "&nbsp;"))
    pairs = zip(state.colours, texts, strict=True)
    return " &nbsp; ".join(_span(colour, "■") + text for colour, text in pairs)
