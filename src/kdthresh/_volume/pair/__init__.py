"""The passes over a dry and a saturated scan."""
