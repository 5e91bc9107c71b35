"""One image layer with all that the panel keeps for it."""

from dataclasses import replace
from typing import Any

from kdthresh._plugin.links import Links, link, unlink
from kdthresh._plugin.masks import mask_of
from kdthresh._plugin.overlays import Overlay
from kdthresh._plugin.study import Study
from kdthresh._plugin.viewer.placement import KEY, TRANSFORMS, levels_of, source_of
from kdthresh._plugin.workers import Workers
from kdthresh._results.recipe import Recipe
from kdthresh._results.tables import Source

COLOUR = "This image is in colour. Split its channels, and choose one of them."


class Subject:
    """An image layer with its study, its mask and the layers that show its result."""

    def __init__(self, viewer: Any, image: Any, workers: Workers) -> None:
        self.image, self.study = image, Study(workers)
        self.study.error = COLOUR if image.rgb else ""
        self.mask: Any = None
        self.labels = Overlay(viewer, self)
        self.map = Overlay(viewer, self, is_map=True)
        self._mask_links: Links = []
        aligners = [(getattr(image.events, name), self._moved) for name in TRANSFORMS]
        self._links = link([(image.events.data, self._new_data), *aligners])

    @property
    def source(self) -> Source:
        source = source_of(self.image)
        if self.mask is None:
            return source
        file = self.mask.metadata.get(KEY, {}).get("mask_file")
        return replace(source, files=source.files + source_of(self.mask).files, mask_file=file)

    def choose_mask(self, mask: Any, reason: str = "The mask has changed.") -> None:
        if mask is self.mask:
            return
        unlink(self._mask_links)
        self.mask, self._mask_links = mask, []
        if mask is not None:
            names = [name for name in ("data", "paint", "labels_update") if name in mask.events]
            self._mask_links = link([(mask.events[name], self._new_mask) for name in names])
        self.study.outdate(reason)

    def segment(self, recipe: Recipe | None = None) -> None:
        if self.image.rgb:
            raise ValueError(COLOUR)
        mask = None if self.mask is None else mask_of(self.mask, self.image)
        self.study.segment(levels_of(self.image)[0], mask, recipe)
        self.labels.revive()

    def close(self) -> None:
        unlink(self._links + self._mask_links)
        self.study.close()

    def _new_data(self) -> None:
        self.study.outdate("The image has changed.")

    def _new_mask(self) -> None:
        self.mask.metadata.get(KEY, {}).pop("mask_file", None)
        self.study.outdate("The mask has changed.")

    def _moved(self) -> None:
        self.labels.align()
        self.map.align()
        self.study.changed.emit()
