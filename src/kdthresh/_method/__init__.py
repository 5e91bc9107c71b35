"""The paper's method: from a histogram to its density, scale space, thresholds and porosity."""
