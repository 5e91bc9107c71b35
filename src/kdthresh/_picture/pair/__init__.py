"""A dry and a saturated scan of one sample: the motion between them, and their greys."""
