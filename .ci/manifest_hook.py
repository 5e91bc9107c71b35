"""Build hook: napari looks for its manifest inside the package, so copy it there."""

import shutil
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ManifestHook(BuildHookInterface):
    def initialize(self, version, build_data):
        root = Path(self.root)
        shutil.copyfile(root / "napari.yaml", root / "src" / "kdthresh" / "napari.yaml")
