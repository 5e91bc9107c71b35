"""Notes and warnings as data.

This module has the types. Each of the others declares the diagnostics on one subject.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

Severity = Literal["note", "warning"]

KINDS: dict[str, "Kind"] = {}
"""Every kind that has been declared, by its code."""


@dataclass(frozen=True)
class Remedy:
    """What the user can do. The command adds the flag to the advice; the panel shows a button."""

    advice: str
    """Whole sentences, which name no flag and no control."""
    flag: str = ""
    """As it is typed, such as "--void bright". Empty where no option helps."""

    @property
    def option(self) -> str:
        """The keyword of `segment` that the flag sets."""
        return self.flag.partition(" ")[0].removeprefix("--").replace("-", "_")

    def __str__(self) -> str:
        return f"{self.advice.removesuffix('.')} ({self.flag})." if self.flag else self.advice


@dataclass(frozen=True)
class Diagnostic:
    code: str
    severity: Severity
    message: str
    remedy: Remedy | None = None
    figures: dict[str, Any] = field(default_factory=dict, compare=False)
    """The values that the message was filled in with, fit for JSON."""

    def __str__(self) -> str:
        """The text of the command and of `Result.warnings`."""
        return f"{self.message} {self.remedy}" if self.remedy else self.message

    @property
    def without_flag(self) -> str:
        """The text of the panel."""
        return f"{self.message} {self.remedy.advice}" if self.remedy else self.message

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"remedy": self.remedy and str(self.remedy)}


@dataclass(frozen=True)
class Kind:
    """Call it with the figures to get a diagnostic. They fill in the message and the remedy."""

    code: str
    severity: Severity
    message: str
    advice: str = ""
    flag: str = ""

    def __post_init__(self) -> None:
        if KINDS.setdefault(self.code, self) != self:
            raise ValueError(f"The code {self.code} is declared twice.")

    def __call__(self, **figures: Any) -> Diagnostic:
        # numpy's numbers are not fit for JSON.
        figures = {name: _plain(value) for name, value in figures.items()}
        message, advice, flag = (
            text.format_map(figures) for text in (self.message, self.advice, self.flag)
        )
        remedy = Remedy(advice, flag) if advice else None
        return Diagnostic(self.code, self.severity, message, remedy, figures)


def note(code: str, message: str) -> Kind:
    return Kind(code, "note", message)


def warning(code: str, message: str, advice: str = "", flag: str = "") -> Kind:
    return Kind(code, "warning", message, advice, flag)


def of_severity(severity: Severity, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [each for each in diagnostics if each.severity == severity]


def not_answered_by(option: str, diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Leave out the diagnostics whose remedy is an option that the user has now given."""
    return tuple(each for each in diagnostics if not each.remedy or each.remedy.option != option)


class RemediableError(ValueError):
    """An error whose remedy is an option, which each front end names in its own way."""

    def __init__(self, message: str, advice: str, flag: str) -> None:
        super().__init__(message, advice, flag)

    def __str__(self) -> str:
        return f"{self.args[0]} {Remedy(*self.args[1:])}"


def error_without_flag(error: BaseException) -> str:
    return " ".join(error.args[:2]) if isinstance(error, RemediableError) else str(error)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


OLDER_RECIPE = warning("older-recipe", "{text}")
"""A sentence that a recipe of format 2 or 3 stored. It may also be a note."""
OPTION_IGNORED = warning("option-ignored", "{flag} has no effect, because {reason}.", "{advice}")
