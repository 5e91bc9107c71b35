"""The report's charts as inline SVG, and its pictures as inline PNG."""

import base64
import io
from collections.abc import Iterable

import numpy as np

from kdthresh._method.histogram import Floats
from kdthresh._voxels import Array

WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 860, 260, 50, 22, 42
BLUE, ORANGE, GREEN = "#0072b2", "#e69f00", "#009e73"


class Chart:
    """An SVG plot whose y axis starts at 0."""

    def __init__(self, low: float, high: float, top: float) -> None:
        self.low, self.span, self.top = low, (high - low) or 1, top or 1
        self.parts: list[str] = []

    def x(self, value: Floats | float) -> Floats:
        return LEFT + (np.asarray(value) - self.low) / self.span * (WIDTH - 2 * LEFT)

    def y(self, value: Floats | float) -> Floats:
        return TOP + (1 - (np.asarray(value) / self.top).clip(0, 1)) * (HEIGHT - TOP - BOTTOM)

    def shape(self, tag: str, xs: Floats, ys: Floats, attributes: str) -> None:
        points = " ".join(map("{:.1f},{:.1f}".format, self.x(xs), self.y(ys)))
        self.parts.append(f'<{tag} points="{points}" {attributes}/>')

    def bars(self, edges: Floats | list[float], heights: Floats | float, attributes: str) -> None:
        self.shape("polygon", np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1), attributes)

    def text(self, x: Floats | float, y: Floats | float, text: str, anchor: str = "middle") -> None:
        self.parts.append(f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{text}</text>')

    def label_y(self, name: str = "") -> None:
        for tick in round_ticks(0, self.top):
            self.text(LEFT - 8, self.y(tick) + 4, f"{tick:.3g}", "end")
        if name:
            self.text(LEFT, TOP - 8, name, "start")

    def svg(self, title: str, ticks: Iterable[float]) -> str:
        ends = np.array([self.low, self.low + self.span])
        self.shape("polyline", ends, np.zeros(2), 'stroke="#888"')
        for tick in ticks:
            self.text(self.x(tick), HEIGHT - BOTTOM + 16, f"{tick:.6g}")
        self.text(WIDTH / 2, HEIGHT - 6, title)
        return f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img">{"".join(self.parts)}</svg>'


def round_ticks(low: float, high: float, least: float = 0) -> Floats:
    rough = max((high - low) / 8, least)
    step = next(s for s in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if s >= rough)
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step


def png(pixels: Array, description: str) -> str:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(pixels.astype(np.uint8)).save(file, "PNG")
    encoded = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'
