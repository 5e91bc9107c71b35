"""Connections to napari's events that are made, and later undone, together."""

from collections.abc import Callable
from typing import Any

Connections = list[tuple[Any, Callable[..., None]]]


def connect_all(connections: Connections) -> Connections:
    for emitter, callback in connections:
        emitter.connect(callback)
    return connections


def disconnect_all(connections: Connections) -> None:
    for emitter, callback in connections:
        emitter.disconnect(callback)
