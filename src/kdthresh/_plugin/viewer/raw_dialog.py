"""Ask for the layout of a raw file."""

from pathlib import Path

import numpy as np
from magicgui.widgets import ComboBox, Dialog, Label, SpinBox
from qtpy.QtWidgets import QApplication

from kdthresh._formats.raw import RawLayoutError
from kdthresh._formats.read import open_scan
from kdthresh._formats.scan import Scan

TYPES = ("uint8", "uint16", "int16", "uint32", "int32", "float32", "float64")


def ask_for_layout(path: Path, error: RawLayoutError) -> Scan | None:
    """Ask until the layout fits the file. Return None if the user gives up."""
    if QApplication.instance() is None:
        raise error
    message = Label(label="")
    message.native.setWordWrap(True)
    sides = [
        SpinBox(label=label, value=1, min=1, max=1_000_000, tooltip=f"The stack's {label.lower()}")
        for label in ("Width (x)", "Height (y)", "Slices (z)")
    ]
    kind = ComboBox(label="Type", choices=TYPES, value="uint16", tooltip="How a voxel is stored")
    order = ComboBox(
        label="Byte order",
        choices=[("little-endian", "<"), ("big-endian", ">")],
        tooltip="Most scanners write little-endian",
    )
    header = SpinBox(label="Header bytes", max=2**31 - 1, tooltip="Bytes before the first voxel")
    dialog = Dialog(widgets=[message, *sides, kind, order, header])
    dialog.native.setWindowTitle(f"Layout of {path.name}")
    while True:
        message.value = f"{error.cause.capitalize()}. The file has {path.stat().st_size:,} bytes."
        if not dialog.exec():
            return None
        dtype = np.dtype(kind.value).newbyteorder(order.value)
        try:
            shape = [side.value for side in reversed(sides)]
            return open_scan(path, shape=shape, dtype=dtype, offset=header.value)
        except RawLayoutError as misfit:
            error = misfit
