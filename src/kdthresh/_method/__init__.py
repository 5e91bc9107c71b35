"""The paper alone. Histogram in; density, scale space, thresholds and porosity out."""
