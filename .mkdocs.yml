site_name: kdthresh
site_description: Split an X-ray CT stack into classes from its histogram, and measure its porosity
theme:
  name: readthedocs
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Overview: index.md
  - Tasks:
      - A core plug: core-plug.md
      - Correcting a result: correcting.md
      - A printed part: printed-part.md
      - A batch: batch.md
      - A box: box.md
  - Explanations:
      - Preparing a scan: preparation.md
      - The sample's outline: outline.md
      - Interpretations: interpretations.md
      - Thresholds: method.md
      - Pore space: pore-space.md
      - Sizes: sizes.md
      - Dry and saturated scans: pairs.md
      - Accuracy: accuracy.md
      - Performance: performance.md
  - Reference:
      - Command: command.md
      - Python: python.md
      - Panel: panel.md
      - File formats: formats.md
      - Recipes: recipes.md
      - Diagnostics: diagnostics.md
      - Glossary: glossary.md
  - Contributing: contributing.md
