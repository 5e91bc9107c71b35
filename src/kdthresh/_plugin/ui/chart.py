"""What the panel's plots have in common: napari's theme, a modest size and saving."""

from pathlib import Path
from typing import Any

import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import QRect, QRectF, QSize, Qt
from qtpy.QtGui import QColor, QImage, QPainter
from qtpy.QtSvg import QSvgGenerator

from kdthresh._results.staging import staged


def theme_colours(name: str) -> dict[str, QColor]:
    theme = get_theme(name)
    is_dark = QColor(theme.background.as_hex("long")).lightness() < 128
    return {
        "paper": QColor(theme.console.as_hex("long")),
        "ink": QColor(theme.text.as_hex("long")),
        "faint": QColor("#9aa0a8" if is_dark else "#6b7078"),
        # napari's own yellow and red cannot be read on one of its backgrounds.
        "warning": QColor("#f0c040" if is_dark else "#8a5a00"),
        "error": QColor("#ff8a80" if is_dark else "#b3141f"),
        "accent": QColor("#56b4e9" if is_dark else "#0072b2"),
    }


class Chart(pg.PlotWidget):
    def __init__(self, tooltip: str, height: int) -> None:
        super().__init__(enableMenu=False)
        self._height = height
        self.colours = theme_colours("dark")
        self.setToolTip(tooltip)
        self.setMinimumHeight(height)
        self.setAntialiasing(True)
        self.hideButtons()
        self.setMouseEnabled(x=False, y=False)
        self.getPlotItem().setContentsMargins(4, 4, 6, 2)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=0, tickLength=4)
        self.scene().sigMouseClicked.connect(self._on_click)

    def sizeHint(self) -> QSize:
        return QSize(340, self._height)

    def set_theme(self, name: str) -> None:
        self.colours = theme_colours(name)
        self.setBackground(self.colours["paper"])
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(self.colours["faint"])
            self.getAxis(side).setTextPen(self.colours["faint"])

    def pen(self, colour: str, width: float = 1, *, dashed: bool = False) -> Any:
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        return pg.mkPen(self.colours.get(colour, colour), width=width, style=style)

    def curve(self, z: float = 0) -> Any:
        item = pg.PlotCurveItem(antialias=True, connect="finite")
        item.setZValue(z)
        self.addItem(item)
        return item

    def set_count(self, items: list[Any], count: int, make: Any) -> None:
        """Add or remove items until there are `count`; `make` gets the index of each new one."""
        while len(items) > count:
            self.removeItem(items.pop())
        items.extend(map(make, range(len(items), count)))

    def clicked(self, x: float, y: float, double: bool) -> None:
        """Respond to a click at these data coordinates."""

    def _on_click(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and not event.isAccepted():
            point = self.getViewBox().mapSceneToView(event.scenePos())
            self.clicked(point.x(), point.y(), event.double())

    def save(self, path: Path, inputs: tuple[Path, ...]) -> None:
        """Save as SVG, or as PNG at three times the screen's resolution."""
        if path.suffix.lower() not in (".png", ".svg"):
            raise ValueError(f"Cannot write {path}: end its name in .png or .svg.")
        with staged(path, overwrite=True, inputs=inputs) as stage:
            size = self.viewport().size()
            if is_svg := path.suffix.lower() == ".svg":
                device: Any = QSvgGenerator()
                device.setFileName(str(stage.path))
                device.setSize(size)
                device.setViewBox(QRect(0, 0, size.width(), size.height()))
                device.setResolution(self.logicalDpiX())
            else:
                device = QImage(size * 3, QImage.Format.Format_ARGB32)
            painter, area = QPainter(device), QRectF(0, 0, device.width(), device.height())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(area, self.colours["paper"])
            shown = self.mapToScene(self.viewport().rect()).boundingRect()
            self.scene().render(painter, area, shown)
            painter.end()
            if not is_svg and not device.save(str(stage.path)):
                raise OSError("the picture could not be saved")
