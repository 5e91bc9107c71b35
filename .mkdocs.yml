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
  - Tutorial: tutorial.md
  - Reference:
      - Panel: panel.md
      - Command: command.md
      - Python: python.md
      - File formats: formats.md
      - Recipes: recipes.md
      - Pore space: pore-space.md
      - Sizes: sizes.md
      - Dry and saturated: pairs.md
  - Whole scans: preparation.md
  - Readings: readings.md
  - Method: method.md
  - Accuracy: accuracy.md
  - Performance: performance.md
  - Architecture and contributing: contributing.md
