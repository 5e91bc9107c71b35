"""Ask where to write, and whether to replace what is there."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget


def ask_for_path(parent: QWidget, title: str, start: str, kinds: dict[str, str]) -> Path | None:
    """The suffix may be added afterwards, so overwriting is asked about by us and not by Qt."""
    text, kind = QFileDialog.getSaveFileName(
        parent, title, start, ";;".join(kinds), options=QFileDialog.Option.DontConfirmOverwrite
    )
    if not text:
        return None
    path, suffix = Path(text), kinds.get(kind, next(iter(kinds.values())))
    return path if path.suffix else path.with_name(path.name + suffix)


def may_replace(parent: QWidget, path: Path) -> bool:
    buttons, question = QMessageBox.StandardButton, f"{path.name} or its recipe exists. Replace it?"
    answer = QMessageBox.question(
        parent, "Replace?", question, buttons.Yes | buttons.No, buttons.No
    )
    return answer == buttons.Yes
