"""Arrays and their geometry, from and to bytes.

`read` and `write` are the entry points. A new format is a module here and a row in `table`.
"""
