"""The greys of void and solid, by which every step measures."""

from dataclasses import dataclass

from kdthresh._method.histogram import Floats


@dataclass(frozen=True)
class Contrast:
    void: float
    solid: float
    caveat: str = ""
    """Says "void" or "solid" if nothing shows that level."""

    @property
    def span(self) -> float:
        return self.solid - self.void

    def share(self, grey: Floats) -> Floats:
        """Return where greys lie, with the void at 0 and the solid at 1."""
        return (grey - self.void) / self.span
