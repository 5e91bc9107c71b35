"""The porosity, the classes' shares, and whatever the user should know of them."""

from html import escape

from qtpy.QtGui import QColor
from qtpy.QtWidgets import QVBoxLayout, QWidget

from kdthresh._method.porosity import mineral_roles
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.ui.controls import button, paragraph
from kdthresh._plugin.viewer.controller import NO_IMAGE, Controller
from kdthresh._plugin.viewer.placement import KEY
from kdthresh._results.text import porosity_range

TOOLTIP = """Total porosity is the pore share of the region.
Resolved is the void classes' share; unresolved lies in pores finer than a voxel.
The range shows how far the total moves if the levels and lines are a little off."""


class Readout(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._better_roles: tuple[str, ...] | None = None
        self.mineral = button(
            "Count it as a dense mineral",
            "Give the brightest class no porosity, and take the solid level from the main solid",
            lambda: controller.attempt(lambda s: s.state.choose_roles(self._better_roles)),
        )
        self.cylinder = button(
            "Use the cylinder",
            "Find the round sample inside its holder, and segment that alone",
            self._use_cylinder,
        )
        self.figures, self.messages = paragraph(rich=True), paragraph(rich=True)
        self.figures.setToolTip(TOOLTIP)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(self.figures)
        layout.addWidget(self.messages)
        layout.addWidget(self.cylinder)
        layout.addWidget(self.mineral)

    def _use_cylinder(self) -> None:
        self._controller.attempt(lambda tracked: tracked.state.choose_region(kind="cylinder"))
        self._controller.segment()

    def draw(self, colours: dict[str, QColor]) -> None:
        controller, tracked = self._controller, self._controller.current
        result = tracked.state.result if tracked and not tracked.state.stale else None
        self._better_roles = mineral_roles(result.roles, result.fractions) if result else None
        self.mineral.setVisible(bool(self._better_roles))
        self.cylinder.setVisible(bool(result and result.measured.holder))
        messages = [("faint", controller.notice), ("ink", "" if tracked else NO_IMAGE)]
        if tracked:
            from_file = tracked.image.metadata.get(KEY, {}).get("warnings", ())
            messages += [("faint", warning) for warning in from_file]
            messages += _messages(tracked.state)
        blocks = [
            f"<p style='color: {colours[kind].name()}; margin: 2px 0'>{_breakable(text)}</p>"
            for kind, text in messages
            if text
        ]
        figures = _figures(tracked.state, colours) if tracked else ""
        for label, text in ((self.figures, figures), (self.messages, "".join(blocks))):
            label.setText(text)
            label.setVisible(bool(text))


def _breakable(text: str) -> str:
    """Let a long path wrap at its separators."""
    return escape(text, quote=False).replace("/", "/\u200b").replace("\\", "\\\u200b")


def _messages(state: ImageState) -> list[tuple[str, str]]:
    messages = [("error", state.error), ("ink", state.notice)]
    if not (result := state.result):
        hint = "Finding the thresholds…" if state.busy else "Press Segment to find the thresholds."
        return [*messages, ("faint", "" if state.error or state.activity else hint)]
    if state.stale:
        return [
            *messages,
            ("warning", f"{state.stale} Press Segment to bring the result up to date."),
        ]
    if result.provisional:
        rest = "The rest is being read." if state.busy else "Press Segment to read them all."
        messages.append(("warning", f"Provisional: from a sample of the slices. {rest}"))
    return messages + [("warning", warning) for warning in result.warnings]


def _figures(state: ImageState, colours: dict[str, QColor]) -> str:
    if not (result := state.result):
        return ""
    porosity, faint = result.porosity, colours["faint"].name()
    mark = "stale" if state.stale else "provisional" if result.provisional else ""
    ink = faint if mark else colours["ink"].name()
    shares = " &nbsp; ".join(
        f"<span style='color: {colour}'>■</span>&nbsp;"
        + f"{escape(state.style.name(index, result.roles))}: {fraction:.1%}".replace(" ", "&nbsp;")
        for index, (colour, fraction) in enumerate(
            zip(state.colours, result.fractions, strict=True)
        )
    )
    return (
        f"<span style='font-size: 16pt; font-weight: 600; color: {ink}'>"
        f"Porosity {porosity.total:.4f}</span> &nbsp;"
        f"<span style='color: {faint}'>{mark or 'range ' + porosity_range(porosity)}</span><br>"
        f"resolved {porosity.resolved:.4f} + unresolved {porosity.unresolved:.4f}<br>{shares}"
    )
