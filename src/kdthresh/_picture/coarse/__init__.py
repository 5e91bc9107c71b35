"""The coarse view of a stack, on which every correction is fitted, and tools to measure it."""
