"""The porosity, the classes' shares, and whatever the user should know of them.

Its height is fixed, so that nothing moves under the mouse when a result or a warning arrives.
"""

from html import escape

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from kdthresh._method.porosity import mineral_roles
from kdthresh._plugin.model import wording
from kdthresh._plugin.model.coverage import lone_slice
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.ui.controls import button, paragraph, row
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage

NO_IMAGE = "Open a CT stack, or try a sample from File > Open Sample."
TOTAL_TIP = "Total porosity: the share of the region that is pore."
PARTS_TIP = """The range shows how far the total moves if the lines and pure greys are a little off.
Pores seen (resolved porosity): the share of the void classes.
Finer (unresolved porosity): the rest of the total, in pores finer than a voxel."""
HEIGHT = 146


class Readout(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._better_roles: tuple[str, ...] | None = None
        self.mineral = button(
            "Count it as a dense mineral",
            "Give the brightest class no porosity, and take the solid level from the main solid",
            lambda: controller.state.choose_roles(self._better_roles),
        )
        self.cylinder = button(
            "Use the cylinder",
            "Find the round sample inside its holder, and segment that alone",
            lambda: controller.attempt(actions.use_cylinder),
        )
        self.spread = button(
            "Use it for all slices",
            "Make a mask for the whole stack from the slice that was painted",
            lambda: controller.attempt(actions.spread_mask),
        )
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
        layout.addLayout(row(self.cylinder, self.spread, self.mineral))
        self.setFixedHeight(HEIGHT)
        self._said: list[wording.Message] = []

    def draw(self, colours: dict[str, QColor]) -> None:
        tracked = self._controller.current
        result = tracked.state.result if tracked and not tracked.state.stale else None
        self._better_roles = None
        if result and not result.settings.finds_roles:
            self._better_roles = mineral_roles(result.roles, result.fractions)
        self.mineral.setVisible(bool(self._better_roles))
        self.cylinder.setVisible(bool(result and result.measured.holder))
        self.spread.setVisible(bool(result and lone_slice(result.measured)))
        self._draw_figures(tracked, colours)
        self._draw_messages(tracked, colours)

    def _draw_figures(self, tracked: TrackedImage | None, colours: dict[str, QColor]) -> None:
        if not (tracked and (result := tracked.state.result)):
            self.headline.setText(_span(colours["faint"].name(), "No result yet"))
            self.parts.setText("")
            return
        tone, words = wording.verdict(tracked.state, tracked.warnings)
        scope = wording.scope(tracked.state)
        size = f"font-size: {9 if scope else 11}pt"
        said = (("faint", scope), (tone, words))
        beside = " ".join(_span(colours[own].name(), text, size) for own, text in said if text)
        result = tracked.state.frame.result or result
        self.headline.setText(f"Porosity {result.porosity.total:.4f} &nbsp;{beside}")
        self.parts.setText(wording.parts(result))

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
            is_masked = tracked.mask is not None and not tracked.state.stale
            summary = wording.summary(result, tracked.mask.name if is_masked else None)
            blocks += [_shares(tracked.state), _span(colours["faint"].name(), _breakable(summary))]
        self.messages.setText("".join(f"<p style='margin: 2px 0'>{block}</p>" for block in blocks))
        if said != self._said:
            self._said = said
            self._scroll.verticalScrollBar().setValue(0)


def _span(colour: str, html: str, style: str = "") -> str:
    return f"<span style='color: {colour}; {style}'>{html}</span>"


def _breakable(text: str) -> str:
    """Let a long path wrap at its separators."""
    return escape(text, quote=False).replace("/", "/\u200b").replace("\\", "\\\u200b")


def _shares(state: ImageState) -> str:
    result = state.result
    assert result
    texts = (
        f"&nbsp;{escape(state.style.name(index, result.roles))}: {share:.1%}".replace(" ", "&nbsp;")
        for index, share in enumerate(result.fractions)
    )
    pairs = zip(state.colours, texts, strict=True)
    return " &nbsp; ".join(_span(colour, "■") + text for colour, text in pairs)
