import re

import napari
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.utils.events import disconnect_events
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QAbstractButton, QApplication, QFileDialog, QLabel, QSpinBox, QWidget

from kdthresh._analysis.edits import edited_labels
from kdthresh._plugin.model import choices
from kdthresh._plugin.model.layer_arrays import PaintingArray
from kdthresh._plugin.ui.panel import Panel
from kdthresh._plugin.viewer.navigation import _unit_ratios
from kdthresh._results.text import PorosityText
from kdthresh._sample import whole_scan
from kdthresh._settings import Settings
from tests.helpers import expected_labels


class User:
    """Works the panel. In a real window, it is opened through the plugin manager."""

    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.qtbot, self._monkeypatch = viewer, qtbot, monkeypatch
        if isinstance(viewer, napari.Viewer):
            self.dock, self.panel = viewer.window.add_plugin_dock_widget("kdthresh", "Threshold")
        else:
            self.dock, self.panel = None, Panel(viewer)
            self.panel.resize(390, 720)
            self.panel.show()
        self.controller, self.plot = self.panel._controller, self.panel._plot
        self.classes = self.panel.findChild(QSpinBox)

    @property
    def state(self):
        return self.controller.current.state

    @property
    def labels(self):
        return self.controller.current.labels.layer

    @property
    def thresholds(self):
        return [line.value() for line in self.plot.lines]

    @property
    def text(self):
        readout = self.panel._readout
        return (
            readout.headline.text()
            + readout.parts.text()
            + readout.messages.text().replace("\u200b", "")
        )

    def button(self, text):
        return next(b for b in self.panel.findChildren(QAbstractButton) if b.text() == text)

    def press(self, text, wait=True):
        self.button(text).click()
        if wait:
            self.wait()

    def wait(self):
        self.qtbot.waitUntil(lambda: not self.panel._timer.isActive(), timeout=120_000)
        QApplication.processEvents()

    def section(self, title):
        section = next(
            section for section in self.panel._sections if section.header.text() == title
        )
        section.header.setChecked(True)
        self.wait()
        return section

    def choose(self, choice, text):
        assert choice.findText(text) >= 0
        choice.setCurrentIndex(choice.findText(text))
        self.wait()

    def segment(self, data, **options):
        layer = self.viewer.add_image(data, **options)
        self.press("Segment")
        return layer

    def type(self, field, text):
        field.selectAll()
        field.insert(text)
        self.qtbot.keyClick(field, Qt.Key.Key_Return)

    def pick_file(self, path):
        for name in ("getSaveFileName", "getOpenFileName"):
            self._monkeypatch.setattr(QFileDialog, name, lambda *_, **__: (str(path), ""))

    def mouse(self, plot, kind, x, y, held):
        """Send a mouse event at these data coordinates."""
        at = QPointF(plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(x, y))))
        left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
        changed = none if kind == "MouseMove" else left
        there = QPointF(plot.viewport().mapToGlobal(at.toPoint()))
        keys = Qt.KeyboardModifier.NoModifier
        event = QMouseEvent(
            getattr(QEvent.Type, kind), at, there, changed, left if held else none, keys
        )
        QApplication.sendEvent(plot.viewport(), event)
        self.qtbot.wait(15)  # pyqtgraph drops moves that come faster

    def click(self, plot, x, y):
        self.mouse(plot, "MouseMove", x, y, False)
        self.mouse(plot, "MouseButtonPress", x, y, True)
        self.mouse(plot, "MouseButtonRelease", x, y, False)

    def drag(self, start, stop, height=0.5, midway=lambda: None):
        y = height * self.plot.viewRange()[1][1]
        self.mouse(self.plot, "MouseMove", start, y, False)
        self.mouse(self.plot, "MouseButtonPress", start, y, True)
        for x in np.linspace(start, stop, 4)[1:]:
            self.mouse(self.plot, "MouseMove", x, y, True)
        midway()
        self.mouse(self.plot, "MouseButtonRelease", stop, y, False)

    def stroke(self, *voxels):
        """Drag the mouse over the viewer's canvas, through these voxels of the slice in view."""
        canvas, image = self.viewer.window._qt_viewer.canvas, self.controller.current.image
        transform = canvas.view.transform * canvas.view.scene.transform
        left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
        steps = [("MouseMove", voxels[0], none), ("MouseButtonPress", voxels[0], left)]
        steps += [("MouseMove", voxel, left) for voxel in voxels[1:]]
        for kind, voxel, held in [*steps, ("MouseButtonRelease", voxels[-1], none)]:
            world = image.data_to_world(voxel)[-2:] * _unit_ratios(self.viewer, image)[-2:]
            at = QPointF(*transform.map(world[::-1])[:2])
            there, changed = (
                QPointF(canvas.native.mapToGlobal(at.toPoint())),
                none if kind == "MouseMove" else left,
            )
            keys = Qt.KeyboardModifier.NoModifier
            QApplication.sendEvent(
                canvas.native,
                QMouseEvent(getattr(QEvent.Type, kind), at, there, changed, held, keys),
            )
            self.qtbot.wait(30)  # napari drops moves that come faster
        self.wait()

    def assert_consistent(self, image, inside=None):
        """The lines, the labels, the slice on screen and the readout tell one story."""
        if self.state.result.volume.steps or self.state.result.volume.region.outline:
            image, inside = np.asarray(self.state.result.prepared()), True
        expected = expected_labels(image, self.thresholds, image > 0 if inside is None else inside)
        if edits := self.state.settings.edits:
            painted = np.asarray(PaintingArray(edits, edits.shape))
            expected = edited_labels(self.state.result.roles)[painted, expected]
        assert np.array_equal(self.labels.data, expected)
        is_in_view = not self.controller.current.image._slice.empty
        if self.labels.visible and self.viewer.dims.ndisplay == 2 and is_in_view:
            number = self.controller.slice_number
            shown = expected.reshape(-1, *expected.shape[-2:])[number]
            assert np.array_equal(self.labels._slice.image.raw, shown)
        fractions = np.bincount(expected.ravel())[1:] / np.count_nonzero(expected)
        assert self.classes.value() == len(self.thresholds) + 1
        text = PorosityText(self.state.result.porosity)
        assert all(f":&nbsp;{text.number(fraction)}" in self.text for fraction in fractions)
        if frame := self.state.frame.result:
            assert f"it is {text.total}." in self.text
            text = PorosityText(frame.porosity)
        assert f"Porosity {text.total} " in self.text

    def assert_no_flags(self):
        """No message or tooltip names a flag of the command, apart from the copied command."""
        texts = [widget.toolTip() for widget in self.panel.findChildren(QWidget)]
        for kind in (QLabel, QAbstractButton):
            texts += [widget.text() for widget in self.panel.findChildren(kind)]
        for text in texts:
            assert not re.search(r"--[a-z]", re.sub(r"Copied: [^<]*", "", text)), text


@pytest.fixture(scope="session")
def window(qapp):
    """A real viewer, for the tests that ask for it. Opening one is slow, so they share it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("napari._qt.threads.status_checker.StatusChecker.start", lambda *_: None)
        viewer = napari.Viewer(show_welcome_screen=False)
        patch.setattr(viewer.window._qt_window, "_save_current_window_settings", lambda: None)
        viewer.window.resize(1366, 768)
        yield viewer
        viewer.close()


@pytest.fixture
def viewer(request, qapp):
    """Drawing layers without a graphics card takes most of a test's time, so it is optional."""
    from npe2 import PluginManager

    if "kdthresh" not in PluginManager.instance():
        PluginManager.instance().discover()
    if "window" not in request.fixturenames:
        yield ViewerModel()
        return
    yield (window := request.getfixturevalue("window"))
    window.layers.clear()
    window.dims.ndisplay = 2


@pytest.fixture(scope="session")
def plug():
    """A small whole scan, which no test may change."""
    made = whole_scan((16, 160, 160))
    made.image.flags.writeable = False
    return made


@pytest.fixture
def plain(monkeypatch):
    """Every image starts with the paper's method alone."""
    monkeypatch.setattr(choices, "FIRST_SETTINGS", Settings())


@pytest.fixture
def user(newcomer, plain):
    """Someone who works with the paper's method."""
    return newcomer


@pytest.fixture
def newcomer(viewer, qtbot, monkeypatch):
    """Someone who takes the panel as it starts."""
    made = User(viewer, qtbot, monkeypatch)
    yield made
    try:
        if not is_deleted(made.panel):
            made.assert_no_flags()
    finally:
        _close(made)


def is_deleted(widget):
    try:
        widget.objectName()
    except RuntimeError:
        return True
    return False


def _close(made):
    viewer, qtbot, workers = made.viewer, made.qtbot, made.controller.workers
    # The window is shared, so the next test needs a controller of its own.
    made.controller._detach()
    disconnect_events(viewer.layers.events, made.controller)
    del viewer.layers._kdthresh_controller
    for tracked in made.controller._tracked.values():
        tracked.close()
    qtbot.waitUntil(lambda: not workers.poll(), timeout=60_000)
    if made.dock is not None and viewer.window.dock_widgets:
        viewer.window.remove_dock_widget(made.dock)
    made.panel.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
