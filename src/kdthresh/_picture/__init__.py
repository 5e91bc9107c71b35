"""Picture analysis: arrays in memory in, arrays or small models out."""
