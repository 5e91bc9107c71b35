"""Declare a dataclass field as a flag of the command. Nothing heavy is imported here."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

File: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class Flag:
    group: str
    """Its heading in the command's help."""
    metavar: str | None
    """None for a switch."""
    help: str
    parse: Callable[[str], object] = str
    """Turns the command's text into the value."""
    repeats: bool = False
    """Whether it may be given again, and its values make a list."""


def flag(*arguments: Any, default: object = None) -> Any:
    """The arguments are those of `Flag`."""
    return field(default=default, metadata={"flag": Flag(*arguments)})


def flag_name(option: str) -> str:
    return "--" + option.replace("_", "-")
