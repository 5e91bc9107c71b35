"""Connections to napari's events that are made, and later undone, together."""

from collections.abc import Callable
from typing import Any

Links = list[tuple[Any, Callable[..., None]]]


def link(links: Links) -> Links:
    for emitter, callback in links:
        emitter.connect(callback)
    return links


def unlink(links: Links) -> None:
    for emitter, callback in links:
        emitter.disconnect(callback)
