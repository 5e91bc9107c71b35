"""The coarse view of a stack, on which every step is fitted, and how to measure it."""
