"""Keep napari 0.9 from crashing when a layer is removed before the canvas has been redrawn.

It then sends the waiting OpenGL commands to whichever context is current, and the next drawing
ends the program. Results that arrive from workers make that moment common.
"""

from contextlib import suppress
from typing import Any


def guard_canvas(viewer: Any) -> None:
    # A viewer without a window, or another napari, has no such step.
    with suppress(AttributeError):
        canvas = type(viewer.window._qt_viewer.canvas)
        clean_up = canvas._clean_and_update_scenegraph
        if clean_up.__module__ == __name__:
            return

        def in_own_context(self: Any) -> None:
            self.native.makeCurrent()
            clean_up(self)

        canvas._clean_and_update_scenegraph = in_own_context
