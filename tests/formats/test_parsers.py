"""What holds for every parser of ours."""

import math
import pickle
import re
import time

import numpy as np
import pytest

from kdthresh._formats.header_text import LONGEST_HEADER
from kdthresh._formats.read import looks_like_scan, open_scan
from tests.formats.samples import SAMPLES, SIDE_FILES, VOLUME


def assert_is_the_sample(path, name):
    scan = open_scan(path)
    assert (scan.voxel_size, scan.unit, scan.warnings) == (*SAMPLES[name][1:], ())
    data = pickle.loads(pickle.dumps(scan.data))
    for key in (np.s_[3], np.s_[::2, 1:, 2:5], ...):
        np.testing.assert_array_equal(data[key], VOLUME[key])


@pytest.mark.parametrize("name", SAMPLES)
def test_voxels_and_voxel_size(tmp_path, name):
    assert_is_the_sample(path := SAMPLES[name][0](tmp_path), name)
    assert looks_like_scan(path)


SAVED = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "capitals": lambda text: text.upper().encode(),
    "commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text).encode(),
    "blanks": lambda text: text.replace("=", " =\t").replace("\n", " \n\n").encode() + b"\x1a",
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", SIDE_FILES)
def test_side_files_however_they_were_saved(tmp_path, name, saved):
    path = SIDE_FILES[name][0](tmp_path)
    path.write_bytes(SAVED[saved](path.read_text("utf-8")))
    assert_is_the_sample(path, name)


@pytest.mark.parametrize("name", SIDE_FILES)
def test_an_endless_header_is_refused(tmp_path, name):
    path = SIDE_FILES[name][0](tmp_path)
    path.write_bytes(path.read_bytes() + (b"#" * 99 + b"\r") * (LONGEST_HEADER // 100))
    with pytest.raises(ValueError, match="limit of 1,048,576 bytes"):
        open_scan(path)


@pytest.mark.parametrize("name", [n for n in SAMPLES if n != "bruker"])
def test_truncated_data_is_named(tmp_path, name):
    path = SAMPLES[name][0](tmp_path)
    data = open_scan(path).files[-1]
    data.write_bytes(data.read_bytes()[: -300 if name == "scanco" else -100])
    with pytest.raises(ValueError, match=f"{data.name}.*truncated"):
        open_scan(path).data[...]


ROUNDS = 80
ODD = b"0 -1 1e999 nan 99999999999 1,5 1.024 % %99d LIST \xff\0 [ { @1 \n".split(b" ")


def damaged(content, random):
    at = int(random.integers(min(len(content), 520)))
    match random.integers(5):
        case 0:
            return content[:at]
        case 1:
            return content[:at] + random.bytes(4) + content[at + 4 :]
        case 2:
            return content[:at] + content[at + int(random.integers(1, 30)) :]
        case 3:
            return content[:at] + content[at // 2 :]
    words = list(re.finditer(rb"[\w.]+", content[:520]))
    start, end = words[random.integers(len(words))].span()
    return content[:start] + ODD[random.integers(len(ODD))] + content[end:]


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_scan_or_an_error_that_names_the_file(tmp_path, name):
    path, random = SAMPLES[name][0](tmp_path), np.random.default_rng(0)
    content, refused = path.read_bytes(), []
    for _ in range(ROUNDS):
        path.write_bytes(damaged(content, random))
        start = time.process_time()
        try:
            scan = open_scan(path)
            assert np.asarray(scan.data).shape == scan.data.shape
            assert all(0 < size < math.inf for size in scan.voxel_size or ())
            assert scan.place is None or np.isfinite([scan.place.origin, *scan.place.axes]).all()
        except ValueError as error:
            refused.append(str(error))
        assert time.process_time() - start < 2
    assert refused
    assert all(message.startswith(f"Cannot read {tmp_path}") for message in refused)
