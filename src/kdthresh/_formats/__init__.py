"""Arrays and their geometry, from and to bytes.

`read` and `write` are the ways in, and `table` lists the formats. A new format is a module here
and a row there.
"""
