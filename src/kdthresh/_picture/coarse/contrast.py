"""The end-point grey values of void and solid, which set the scale for every correction."""

from dataclasses import dataclass

from kdthresh._method.histogram import Floats


@dataclass(frozen=True)
class Contrast:
    void: float
    solid: float
    caveat: str = ""
    """This is "void" or "solid" if the scan does not show that end-point grey value."""

    @property
    def span(self) -> float:
        return self.solid - self.void

    def normalised(self, grey: Floats) -> Floats:
        """Rescale grey values so that the void is at 0 and the solid at 1."""
        return (grey - self.void) / self.span
