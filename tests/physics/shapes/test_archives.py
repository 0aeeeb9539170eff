"""Shapes that are compressed with gzip or lie in a zip archive."""

import gzip
import io
import tempfile
import zipfile

import numpy as np
import pytest
from writers import WRITERS, numbered

from asteroid_landing.physics import load_shape
from helpers import CUBE_FACES, CUBE_VERTICES, obj_text

CUBE = obj_text(CUBE_VERTICES, CUBE_FACES)
LABEL = 'PDS_VERSION_ID = PDS3\n^TABLE = "CUBE.TAB"\nOBJECT = COLUMN\nNAME = X\nUNIT = KM\nEND_OBJECT = COLUMN\nEND\n'
TETGEN = {"c.node": f"8 3 0 0\n{numbered(CUBE_VERTICES, 0)}", "c.face": f"12 0\n{numbered(CUBE_FACES, 0)}"}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def gzipped(text):
    return gzip.compress(text.encode())


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write some files, and load the first. Nothing may be left behind."""
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    def load(files, unit="m"):
        for name, content in files.items():
            (tmp_path / name).write_bytes(content)
        return load_shape(tmp_path / next(iter(files)), unit)

    yield load
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_reads_the_same_when_it_is_packed(load, kind):
    text = WRITERS[kind](CUBE_VERTICES, CUBE_FACES)
    for packed in (gzipped(text), zipped({"cube.txt": text})):
        np.testing.assert_array_equal(load({"download": packed}).corners, CUBE_VERTICES[CUBE_FACES])


@pytest.mark.parametrize(
    "files",
    [
        {"a.zip": zipped({"data/cube.tab": CUBE, "data/CUBE.LBL": LABEL})},
        {"cube.zip": zipped({"cube.tab": CUBE}), "cube.lbl": LABEL.encode()},
        {"cube.tab.gz": gzipped(CUBE), "cube.lbl": LABEL.encode()},
        {"cube.tab.GZ": gzipped(CUBE), "cube.lbl.gz": gzipped(LABEL)},
    ],
    ids=["inside", "beside a zip", "beside a gz", "packed too"],
)
def test_a_label_in_or_beside_the_archive_is_used(load, files):
    assert load(files, unit=None).volume == pytest.approx(8e9)


def test_both_halves_of_a_tetgen_pair_are_unpacked(load):
    for files in ({"c.zip": zipped(TETGEN)}, {f"{name}.gz": gzipped(text) for name, text in TETGEN.items()}):
        assert load(files).volume == pytest.approx(8)


def test_the_shape_is_found_among_other_files_and_none_is_written_outside(load, tmp_path):
    others = ["README", "spin.txt", "m/cube.mtl", "m/rock.png", "__MACOSX/m/._cube.obj", ".DS_Store", "../../x.txt"]
    shape = load({"a.zip": zipped(dict.fromkeys(others, "1") | {"m/cube.obj": CUBE})})
    assert (shape.volume, shape.repairs) == (pytest.approx(8), ("read cube.obj from the archive",))
    assert not list(tmp_path.rglob("x.txt"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"low.obj": CUBE, "high.obj": CUBE}), r"2 data files \(low.obj, high.obj\)"),
        (zipped({"README.txt": CUBE}), "no data file"),
        (zipped({"[Content_Types].xml": "", "3D/cube.model": ""}), "3MF"),
        (zipped(dict.fromkeys(map(str, range(1001)), "")), "1,001 files, and the limit is 1,000"),
        (zipped({"cube.obj": CUBE})[:-30], "truncated or damaged"),
        (zipped({"cube.obj": CUBE}).replace(b"cube.obj", b"cube", 1), "truncated or damaged"),
        (gzipped(CUBE)[:-12], "truncated or damaged"),
        (gzipped(CUBE)[:-8] + bytes(8), "truncated or damaged"),
        (gzipped(CUBE + " " * 200_000), "unpacks to more than the limit of 200,000 bytes"),
        (zipped({"cube.obj": CUBE, "rock.png": " " * 200_000}), "unpacks to more than the limit of 200,000 bytes"),
    ],
    ids=["two", "none", "3mf", "many", "cut zip", "offsets", "cut gz", "checksum", "large gz", "large zip"],
)
def test_what_cannot_be_read_is_named(load, monkeypatch, content, message):
    monkeypatch.setattr("asteroid_landing.physics.shapes.load.MAX_BYTES", 200_000)
    with pytest.raises(ValueError, match=message):
        load({"download": content})
