"""A dry and a saturated scan of one sample: their registration, and their common grey scale."""
