"""A recipe's JSON objects, read so that an error can name its key."""

from typing import Any

_OBJECTS = {
    *("region", "mask", "padding", "outline", "cylinder", "envelope", "body", "steps", "image"),
    *("preparation", "contrast", "filters", "bins", "before", "rings", "shading", "frame", "bowl"),
    *("level", "file", "placement", "pair", "dry", "wet"),
}
_PYTHONS = ("could not", "invalid", "too many", "not enough", "cannot", "dictionary", "setting")
"""How the messages begin that are not ours, and so name no key."""


class Traced(dict[str, Any]):
    """`asked` is shared by all of a recipe's objects, and holds the key that was read last."""

    def __init__(self, asked: list[str], fields: dict[str, Any]) -> None:
        super().__init__(fields)
        self._asked, self.name = asked, ""

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise KeyError(f"{key!r}" + f" in {self.name!r}" * bool(self.name))
        return self.get(key)

    def get(self, key: str, default: Any = None) -> Any:
        self._asked[:], value = [key], super().get(key, default)
        if isinstance(value, Traced):
            value.name = key
        elif key in _OBJECTS and not isinstance(value, dict | bool | None):
            raise ValueError(f"{key} must be an object with keys")
        return value


def typed(fields: dict[str, Any], key: str, kind: Any, default: Any = None) -> Any:
    if not isinstance(value := fields.get(key), kind | None):
        raise TypeError(key)
    return default if value is None else value


def fault_of(error: Exception, asked: list[str]) -> str:
    if isinstance(error, KeyError):
        return f"the recipe lacks {error.args[0]}"
    if type(error) is ValueError and not str(error).startswith(_PYTHONS):
        return f"the recipe is not valid: {str(error).rstrip('.')} (read up to {asked[0]!r})"
    return f"the recipe is not valid: {asked[0]!r} has the wrong form"
