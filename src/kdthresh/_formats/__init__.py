"""Arrays and their geometry, from and to bytes."""
