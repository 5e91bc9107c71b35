"""Write a .txm file, as a compound file of version 3."""

import struct

import numpy as np

END, FREE, TABLE = 0xFFFFFFFE, 0xFFFFFFFF, 0xFFFFFFFD


class _Sectors:
    def __init__(self, size):
        self.size, self.parts, self.links = size, [], []

    def add(self, content):
        """The first sector is stored last, so that no stream is in one piece."""
        starts = range(0, len(content), self.size)
        pieces = [content[at : at + self.size].ljust(self.size, b"\xff") for at in starts]
        first, count = len(self.parts), len(pieces)
        self.parts += [*pieces[1:], pieces[0]]
        self.links += [*range(first + 1, first + count - 1), END] + [first] * (count > 1)
        return first + count - 1


def txm(path, volume, **changes):
    count, height, width = volume.shape
    info = {"ImageWidth": width, "ImageHeight": height, "NoOfImages": count}
    info |= {"DataType": 5 if volume.dtype == "<u2" else 10} | changes
    tree = {"ImageInfo": {name: struct.pack("<I", value) for name, value in info.items()}}
    tree["ImageInfo"]["PixelSize"] = struct.pack("<f", 2.7)
    for index, plane in enumerate(volume):
        tree.setdefault(f"ImageData{index // 100 + 1}", {})[f"Image{index + 1}"] = plane.tobytes()
    large, small, entries = _Sectors(512), _Sectors(64), [None]

    def entry(name, kind, right, child, start, size):
        text = name.encode("utf-16-le")
        fields = text, len(text) + 2, kind, 1, FREE, right, child, start, size
        return struct.pack("<64sHBBIII36xIQ", *fields)

    def enter(children):
        right = FREE
        for name, content in children.items():
            if isinstance(content, dict):
                made = entry(name, 1, right, enter(content), 0, 0)
            else:
                start = (small if len(content) < 4096 else large).add(content)
                made = entry(name, 2, right, FREE, start, len(content))
            right = len(entries)
            entries.append(made)
        return right

    child, packed = enter(tree), b"".join(small.parts)
    entries[0] = entry("Root Entry", 5, FREE, child, large.add(packed), len(packed))
    links = large.add(np.array(small.links, "<u4").tobytes())
    directory = large.add(b"".join(entries) + bytes(-128 * len(entries) % 512))
    first, tables = len(large.parts), len(large.parts) // 127 + 1
    table = np.array(large.links + [TABLE] * tables, "<u4").tobytes().ljust(512 * tables, b"\xff")
    fields = (
        62,
        3,
        0xFFFE,
        9,
        6,
        tables,
        directory,
        0,
        4096,
        links,
        -(-len(small.links) // 128),
        END,
        0,
    )
    head = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H10x8I", *fields)
    head += np.arange(first, first + tables, dtype="<u4").tobytes()
    path.write_bytes(head.ljust(512, b"\xff") + b"".join(large.parts) + table)
    return path
