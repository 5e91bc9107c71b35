"""SimpleITK, as the judge of where an image lies."""

import numpy as np
import pytest
import SimpleITK as sitk

GREYS = np.random.default_rng(1).choice(np.uint8([20, 200]), (6, 8, 10))
OBLIQUE = sitk.Euler3DTransform((0, 0, 0), 0.3, 0.2, 0.1).GetMatrix()


def placed(values, direction=(-1, 0, 0, 0, 1, 0, 0, 0, 1), origin=(10, 20, 30), size=(0.5, 1, 2)):
    image = sitk.GetImageFromArray(values.astype("uint8"))
    image.SetOrigin(origin)
    image.SetSpacing(size)
    image.SetDirection(direction)
    return image


def assert_overlays(labels, scan):
    labels, scan = sitk.ReadImage(labels), sitk.ReadImage(scan)
    for getter in ("GetSize", "GetOrigin", "GetSpacing", "GetDirection"):
        assert getattr(labels, getter)() == pytest.approx(getattr(scan, getter)(), abs=1e-5)
    np.testing.assert_array_equal(*(sitk.GetArrayFromImage(i) for i in (labels == 2, scan > 99)))
