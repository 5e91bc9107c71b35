"""The report's pictures, as inline PNG."""

import base64
import io

import numpy as np

from kdthresh._voxels import Array


def png(pixels: Array, description: str) -> str:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(pixels.astype(np.uint8)).save(file, "PNG")
    encoded = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'
