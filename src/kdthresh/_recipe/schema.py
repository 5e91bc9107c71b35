"""The declared format of a recipe. docs/recipes.md says what each key holds.

Importing pydantic takes a tenth of a second, so this is imported only to read a recipe.
"""

import base64
import json
import math
import zlib
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pydantic
from pydantic import Field, StrictBool, StrictFloat, StrictInt, model_validator

from kdthresh._analysis.materials.interpretations import Interpretation, Material
from kdthresh._analysis.strokes import Marks
from kdthresh._diagnostics import Diagnostic
from kdthresh._method.candidates import Evidence
from kdthresh._method.levels import Level
from kdthresh._method.search import MAX_CLASSES
from kdthresh._painting import OUTSIDE, Painting, Patch
from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.coarse.envelope import Envelope
from kdthresh._picture.filters.model import LARGEST_REACH, Filters
from kdthresh._picture.hardening.model import Cupping, Hardening
from kdthresh._picture.outline import model as outline
from kdthresh._picture.outline.cylinder import Cylinder
from kdthresh._picture.outline.states import INSIDE
from kdthresh._picture.padding.model import Outline, Padding
from kdthresh._picture.pair import model as pair
from kdthresh._picture.preparation.model import Preparation, Scale
from kdthresh._picture.rings.model import Rings
from kdthresh._recipe.older_outline import OlderOutline
from kdthresh._recipe.writing import key_of
from kdthresh._settings import ROLES, WIDEST_SMOOTHING
from kdthresh._text import clipped

MOST_PIXELS = 2**30
MOST_CELLS = 2**25
"""No outline has nearly this many cells. A damaged recipe must not fill the memory."""

Grey = Annotated[StrictFloat, Field(allow_inf_nan=False)]
Number = Annotated[Grey, Field(gt=-1e38, lt=1e38)]  # the passes work in float32
Positive = Annotated[Number, Field(gt=0)]
Index = Annotated[StrictInt, Field(ge=0, le=2**31)]
Width = Annotated[StrictFloat, Field(ge=0, le=WIDEST_SMOOTHING)]
Reach = Annotated[StrictInt, Field(ge=0, le=LARGEST_REACH)]
Position = Annotated[Number, Field(gt=-1e6, lt=1e6)]
Radius = Annotated[Number, Field(ge=0, le=1e6)]
Two = tuple[Number, Number]
Numbers = tuple[Number, ...]
Array = Annotated[Any, pydantic.AfterValidator(lambda values: _array(values))]


def _array(values: Any) -> Any:
    array = np.array(values, object)
    _require(all(type(each) in (int, float) for each in array.flat), "hold only numbers")
    _require(np.isfinite(array.astype(float)).all(), "hold only finite numbers")
    return array.astype(float)


def _require(is_met: Any, requirement: str) -> None:
    if not is_met:
        raise ValueError(f"must {requirement}")


class Part(pydantic.BaseModel):
    """A JSON object. Once it has been checked, it becomes the class that the program uses."""

    model_config = pydantic.ConfigDict(alias_generator=key_of, coerce_numbers_to_str=True)
    becomes: ClassVar[Any] = None

    def __init_subclass__(cls, becomes: Any = None) -> None:
        cls.becomes = becomes

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        """An optional key may be null. People also switch a part off with false, [] or {}."""
        if not isinstance(given, dict):
            return given
        kept = dict(given)
        for field in cls.model_fields.values():
            value = given.get(field.alias)
            is_off = field.default is None and (value is False or value in ([], {}))
            if is_off or (value is None and not field.is_required()):
                kept.pop(field.alias, None)
        return kept

    @model_validator(mode="after")
    def _finished(self) -> Any:
        # pydantic calls this twice for a model that contains itself.
        return self.finished() if isinstance(self, Part) else self

    def finished(self) -> Any:
        """A subclass checks here what involves several keys."""
        return self.becomes(**dict(self)) if self.becomes else self


def _inflated(text: str, size: int, name: str) -> Any:
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), size + 1)
    except (ValueError, zlib.error):
        data = b""
    _require(len(data) == size, f"have undamaged {name} that fill its shape")
    return np.frombuffer(data, np.uint8)


class StoredBody(Part):
    shape: tuple[Index, Index, Index]
    changes: str

    def finished(self) -> Any:
        cells = math.prod(self.shape)
        _require(0 < cells <= MOST_CELLS, "span 1 to 2^25 cells")
        packed = _inflated(self.changes, math.ceil(cells / 8), "changes")
        changes = np.unpackbits(packed, count=cells).reshape(self.shape)
        return np.logical_xor.accumulate(changes.view(bool), axis=2)


class StoredEnvelope(Part, becomes=Envelope):
    gaps: tuple[tuple[Index, Index], ...]
    body: StoredBody | None
    slices: tuple[Index, ...]
    stride: Annotated[Index, Field(gt=0)]
    inset: Number
    axis: Literal[0, 1, 2] = 0

    def finished(self) -> Any:
        if self.body is not None:
            _require_slices(self.body, self.slices)
        return super().finished()


def _require_slices(sections: Any, slices: tuple[int, ...]) -> None:
    _require(len(sections) == len(slices), "have as many slices as its body")
    _require(all(np.diff(slices) > 0), "have ascending slices")


class StoredOlderOutline(StoredEnvelope, becomes=staticmethod(OlderOutline.of)):
    samples: tuple["StoredOlderOutline", ...] = ()
    description: str = ""

    def finished(self) -> Any:
        own = super().finished()
        _require(all(each.has_surface for each in own.samples), "have a body for each sample")
        return own


class StoredCells(Part):
    shape: tuple[Index, Index, Index]
    values: str

    def finished(self) -> Any:
        _require(0 < math.prod(self.shape) <= MOST_CELLS, "span 1 to 2^25 cells")
        return (
            _inflated(self.values, math.prod(self.shape), "values")
            .view(np.int8)
            .reshape(self.shape)
        )


class StoredSampleOutline(Part, becomes=outline.Outline):
    gaps: tuple[tuple[Index, Index], ...]
    cells: StoredCells | None
    slices: tuple[Index, ...]
    stride: Annotated[Index, Field(gt=0, le=2**16)]
    spacing: Positive | None
    crests: StoredCells | None
    surroundings: tuple[tuple[Grey, Grey], ...]
    skin: Annotated[Index, Field(le=outline.DEEPEST_SKIN)]
    sign: Literal[-1, 1]
    axis: Literal[0, 1, 2]
    radius: Radius | None
    samples: tuple["StoredSampleOutline", ...] = ()
    description: str = ""
    is_plausible: StrictBool = True

    def finished(self) -> Any:
        own = super().finished()
        if own.has_surface:
            _require_slices(own.cells, own.slices)
            _require(np.isin(own.cells, range(INSIDE + 1)).all(), "have cells from 0 to 4")
            _require(own.body.any(), "have some cells inside")
            is_alike = own.crests is None or own.crests.shape == own.cells.shape
            _require(is_alike, "have crests of the same shape as its cells")
        _require(all(each.has_surface for each in own.samples), "have cells for each sample")
        return own


Surface = Annotated[StoredEnvelope | Literal["envelope"], Field(union_mode="left_to_right")]


class StoredOutline(Part, becomes=Outline):
    left: tuple[tuple[StrictInt, StrictInt], ...]
    right: tuple[tuple[StrictInt, StrictInt], ...]


class StoredPadding(Part, becomes=Padding):
    value: StrictFloat
    outline: StoredOutline | None


class StoredCylinder(Part, becomes=Cylinder):
    centre: Two
    tilt: Two
    radius: Number


class StoredSteps(Part):
    hardening: StrictBool
    denoise: Width | Literal["auto", "off"] | None
    partial_volume: StrictBool = Field(alias="rims")
    rings: StrictBool = False


class StoredContrast(Part, becomes=Contrast):
    void: Number
    solid: Number
    caveat: str

    def finished(self) -> Any:
        _require(self.void != self.solid, "have a void that differs from its solid")
        return super().finished()


class StoredCupping(Part, becomes=Cupping):
    surface: Surface
    shape: tuple[Index, Index]
    depths: Numbers
    rises: Numbers
    tilts: tuple[Number, Number, Number, Number, Number]
    limits: Two
    lift: Number

    def finished(self) -> Any:
        _require(0 < math.prod(self.shape) <= MOST_CELLS, "have a shape of 1 to 2^25 cells")
        _require(len(self.rises) == max(len(self.depths), 1), "have as many rises as depths")
        return super().finished()


class StoredHardening(Part, becomes=Hardening):
    frame: StoredContrast
    first: Index
    voids: Numbers
    solids: Numbers
    cupping: StoredCupping | None

    def finished(self) -> Any:
        _require(0 < len(self.voids) == len(self.solids), "have as many voids as solids")
        _require(all(np.less(self.voids, self.solids)), "have voids that lie below its solids")
        return super().finished()


class StoredRings(Part, becomes=Rings):
    centre: tuple[Position, Position]
    noise: Positive
    limit: Positive
    surface: Surface
    strength: Number


class StoredFilters(Part, becomes=Filters):
    widths: tuple[Width, Width, Width]
    reach: tuple[Reach, Reach, Reach]
    edge: Number
    noise: Number


class StoredScale(Part, becomes=Scale):
    first: Number
    step: Positive


class StoredLevel(Part, becomes=Level):
    grey: Number
    uncertainty: Number


class StoredMaterial(Part, becomes=Material):
    level: StoredLevel
    role: Literal["void", "porous", "solid"]
    fraction: Number
    purity: Number
    width: Number
    noise: Number
    holds: Two | None = None


class MarkedInterpretation(Part, becomes=Interpretation):
    materials: Annotated[tuple[StoredMaterial, ...], Field(max_length=MAX_CLASSES)]
    guessed: Literal["", "void", "solid"]
    is_plausible: StrictBool

    def finished(self) -> Any:
        own = super().finished()
        _require({"void", "solid"} <= set(own.roles), "have a void and a solid material")
        return own


class StoredInterpretation(MarkedInterpretation, becomes=Interpretation):
    def finished(self) -> Any:
        own = super().finished()
        steps = np.diff([material.level.grey for material in own.materials])
        is_sorted = own.roles == sorted(own.roles, key=ROLES.index)
        _require(is_sorted and (all(steps > 0) or all(steps < 0)), "run from void to solid")
        return own


class StoredPreparation(Part, becomes=Preparation):
    contrast: StoredContrast
    hardening: StoredHardening
    filters: StoredFilters
    partial_volume: Two | None
    bins: StoredScale
    before: StoredScale
    uncertainty: Number
    pore_edge: Two
    interpretations: tuple[StoredInterpretation, ...] = ()
    rings: StoredRings | None = None
    is_marked: StrictBool = False


class StoredMarks(Part, becomes=Marks):
    interpretations: tuple[MarkedInterpretation, ...] = ()
    best: Annotated[StrictInt, Field(ge=1)] = 1
    changes: Diagnostic | None = None
    is_older: StrictBool = False
    unlisted: MarkedInterpretation | None = None

    def finished(self) -> Any:
        _require(self.best <= max(len(self.interpretations), 1), "have a best that it lists")
        return super().finished()


class StoredPatch(Part, becomes=Patch):
    number: Index
    corner: tuple[Index, Index]
    shape: tuple[Index, Index]
    deflated: Annotated[str, pydantic.AfterValidator(base64.b64decode)]

    def finished(self) -> Any:
        own, size = super().finished(), math.prod(self.shape)
        _require(0 < size <= MOST_PIXELS, "span 1 to 2^30 voxels")
        try:
            values = zlib.decompressobj().decompress(own.deflated, size + 1)
        except zlib.error:
            values = b""
        is_whole = len(values) == size and 0 < np.frombuffer(values, np.uint8).max() <= OUTSIDE
        _require(is_whole, "have undamaged values from 0 to 3 that fill its shape")
        return own


class StoredPainting(Part, becomes=Painting):
    shape: Annotated[tuple[Index, ...], Field(min_length=2)]
    patches: tuple[StoredPatch, ...]

    def finished(self) -> Any:
        own = super().finished()
        for patch in own.patches:
            ends = patch.number + 1, *np.add(patch.corner, patch.shape)
            limits = math.prod(own.shape[:-2]), *own.shape[-2:]
            _require(all(np.less_equal(ends, limits)), "have patches that lie within its shape")
        return own


class StoredRegion(Part):
    kind: Literal["auto", "all", "cylinder", "sample"]
    margin: Number = 0.0
    slices: tuple[StrictInt | None, StrictInt | None] | None = None
    mask: dict[str, str | None] | None = None
    padding: StoredPadding | None = None
    cylinder: StoredCylinder | None = None
    lettering: tuple[tuple[Index, Index, Index, Index], ...] = ()
    radius: Radius | None = None
    drawn: StoredPainting | None = None
    outline: StoredSampleOutline | None = None
    other_outlines: tuple[StoredSampleOutline, ...] = ()
    envelope: StoredOlderOutline | None = None
    alternatives: tuple[StoredOlderOutline, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()


class StoredEdits(Part):
    path: str | None = None
    relative: str | None = None
    slices: tuple[Index, ...]
    checksum: StrictInt


class StoredValues(Part):
    pore: tuple[StrictInt | Grey | str, ...] = ()
    outside: tuple[StrictInt | Grey | str, ...] = ()


class StoredField(Part, becomes=pair.Field):
    air: Grey
    middle: Array
    reach: Array
    terms: Array
    knots: Array
    rises: Array
    limits: Array

    def finished(self) -> Any:
        shapes = {"middle": (3,), "reach": (3,), "terms": (2, pair.POWERS, pair.POWERS)}
        shapes |= {"limits": (2,), "knots": (self.knots.size,), "rises": (self.knots.size,)}
        for key, shape in shapes.items():
            _require(getattr(self, key).shape == shape, f"have {key} of the shape {shape}")
        return super().finished()


class StoredPair(Part):
    matrix: Array
    dry: StoredField
    wet: StoredField
    span: Grey
    blank: Grey | None
    unfilled: Grey
    diagnostics: tuple[Diagnostic, ...]
    fingerprints: tuple[str, str]
    file: dict[str, Any] | None = None

    def finished(self) -> Any:
        _require(self.matrix.shape == (4, 4), "have a matrix of 4 by 4 numbers")
        return self


class StoredImage(Part):
    fingerprint: str | None = None
    voxels: StrictInt | None = None
    placement: dict[str, Any] | None = None
    reading: StrictInt = 1
    file: dict[str, Any] | None = None
    voxel_size: Any = None
    levels: tuple[Grey, Grey] | None = None
    fractions: tuple[Grey, ...] = ()


class StoredRecipe(Part):
    product: str = "labels"
    thresholds: tuple[Grey, ...]
    evidence: tuple[Evidence, ...] = ()
    levels: tuple[Grey, Grey]
    level_doubts: tuple[Grey, Grey] = (0.0, 0.0)
    given_levels: tuple[StrictBool, StrictBool] | None = None
    class_levels: tuple[Grey | None, ...] = ()
    roles: tuple[str, ...]
    found_roles: StrictBool = False
    reading: Annotated[StrictInt, Field(ge=1)] | None = None
    formula: Literal["linear", "classes"] = "linear"
    pore_at: tuple[tuple[Grey, ...] | Grey, ...] = ()
    solid_at: tuple[tuple[Grey, ...] | Grey, ...] = ()
    outside_at: tuple[tuple[Grey, ...] | Grey, ...] = ()
    marks: StoredPainting | None = None
    marked: StoredMarks | None = None
    edits: StoredEdits | None = None
    values: StoredValues | None = None
    void: Literal["dark", "bright"] | None = None
    given_porosity: Annotated[Grey, Field(gt=0, lt=1)] | None = None
    names: tuple[str, ...] = ()
    colors: tuple[Annotated[str, Field(pattern="^#[0-9a-fA-F]{6}$")], ...] = ()
    box: tuple[tuple[Index, Index], ...] | None = None
    region: StoredRegion
    steps: StoredSteps | None = None
    preparation: StoredPreparation | None = None
    image: StoredImage = StoredImage()
    pair: StoredPair | None = None
    samples: tuple["StoredRecipe", ...] = ()


def validated(fields: dict[str, Any]) -> Any:
    """Return a `StoredRecipe`. A ValueError names the first key that is wrong, and its fault."""
    try:
        return StoredRecipe.model_validate(fields)
    except pydantic.ValidationError as errors:
        error = errors.errors()[0]
    # Pydantic also puts the branches of a union in the location.
    steps = (at for at in error["loc"] if isinstance(at, int) or at.isidentifier())
    path = "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in steps)[1:]
    if error["type"] == "missing":
        raise ValueError(f"it lacks '{path}'")
    fault = error.get("ctx", {}).get("error") or _FAULTS.get(error["type"])
    fault = fault or "must " + error["msg"].partition("should ")[2]
    given = "" if isinstance(error["input"], dict) else f", but is {json.dumps(error['input'])}"
    raise ValueError(f"'{path}' {fault}{clipped(given)}")


_FAULTS = {"tuple_type": "must be a list", "model_type": "must be an object with keys"}
