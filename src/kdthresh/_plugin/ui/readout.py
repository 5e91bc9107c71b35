"""The porosity, the classes' shares, and whatever the user should know of them.

It grows only for a first message that would not fit, so little moves when a result arrives.
"""

from collections.abc import Callable
from functools import partial
from html import escape

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from kdthresh._method.porosity import mineral_roles
from kdthresh._plugin.model import wording
from kdthresh._plugin.model.advice import in_panel
from kdthresh._segmentation.coverage import lone_slice
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.switches import SWITCHES
from kdthresh._plugin.ui.controls import button, paragraph, row
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage

NO_IMAGE = "Open a CT stack, or try a sample from File > Open Sample."
TOTAL_TIP = "Total porosity: the share of the region that is pore."
PARTS_TIP = """The range shows how far the total moves if the lines and pure greys are a little off.
Pores seen (resolved porosity): the share of the void classes.
Finer (unresolved porosity): the rest of the total, in pores finer than a voxel."""
HEIGHT, LEAST_WIDTH, SCROLL_BAR = 146, 340, 16
MOST_BUTTONS = 2
"""More would widen the panel."""


class Readout(QWidget):
    def __init__(self, controller: Controller, show_levels: Callable[[], None]) -> None:
        super().__init__()
        self._controller = controller
        self._better_roles: tuple[str, ...] | None = None
        choose = partial(controller.attempt, actions.choose_and_segment)
        self.mineral = button(
            "Count it as a dense mineral",
            "Give the brightest class no porosity, and take the solid level from the main solid",
            lambda: controller.state.choose_roles(self._better_roles),
        )
        self.cylinder = button(
            "Use the cylinder",
            "Find the round sample inside its holder, and segment that alone",
            partial(choose, {"region": "cylinder"}),
        )
        self._remedies = {
            "--void bright": button(
                "Pores are bright",
                "Take the high values for pore",
                partial(choose, {"void": "bright"}),
            ),
            "--levels": button("Give the levels…", "Type the greys of pore and solid", show_levels),
            "Use --auto": button(
                "Use the automatic steps",
                "Find the sample, and prepare its greys",
                partial(controller.attempt, actions.switch, tuple(SWITCHES), True),
            ),
            "--per-sample": button(
                "Measure each sample",
                "Give each sample its own levels and porosity",
                partial(choose, {"per_sample": True}),
            ),
        }
        """By the words of the warning that each answers."""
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
        self._buttons = [self.spread, *self._remedies.values(), self.cylinder, self.mineral]
        layout.addLayout(row(*self._buttons))
        self.setFixedHeight(HEIGHT)
        self._said: list[wording.Message] = []

    def draw(self, colours: dict[str, QColor]) -> None:
        tracked = self._controller.current
        result = tracked.state.result if tracked and not tracked.state.stale else None
        self._better_roles = None
        if result and not result.settings.finds_roles:
            self._better_roles = mineral_roles(result.roles, result.fractions)
        told = " ".join(result.warnings if result else tracked.warnings if tracked else ())
        wanted = {each for words, each in self._remedies.items() if words in told}
        for each, is_wanted in (
            (self.mineral, self._better_roles),
            (self.cylinder, result and result.measured.holder),
            (self.spread, result and lone_slice(result.measured)),
        ):
            wanted |= {each} if is_wanted else set()
        shown = [each for each in self._buttons if each in wanted][:MOST_BUTTONS]
        for each in self._buttons:
            each.setVisible(each in shown)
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
        said: list[wording.Message] = [("faint", in_panel(self._controller.notice))]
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
        paragraphs = [f"<p style='margin: 2px 0'>{block}</p>" for block in blocks]
        # A notice may stand before the warning that matters most.
        tones = [tone for tone, text in said if text]
        first = next((i for i, tone in enumerate(tones) if tone in ("warning", "error")), 0)
        self.messages.setText("".join(paragraphs[: first + 1]))
        needed = self.messages.heightForWidth(max(self.width(), LEAST_WIDTH) - SCROLL_BAR)
        self.messages.setText("".join(paragraphs))
        others = self.headline.sizeHint().height() + self.parts.sizeHint().height() + 10
        others += self.spread.sizeHint().height() * any(not b.isHidden() for b in self._buttons)
        self.setFixedHeight(max(HEIGHT, others + needed))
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
