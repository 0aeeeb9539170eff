import gzip
import lzma
import re
import struct
import sys

import numpy as np
import pytest
import trimesh
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from writers import WAYS_OF_SAVING, WRITERS, lines, numbered, ply_header, vtk_header

from asteroid_landing.physics import load_shape
from asteroid_landing.physics.shapes.formats.raw import MAX_BYTES, MAX_FACES
from helpers import CUBE_FACES, CUBE_SIDES, CUBE_VERTICES, ellipsoid, obj_text, shape_file

EGG = ellipsoid([9.0, 5.0, 4.0], faces=20)
PUBLISHED = {
    "eros001708.tab": (1708, 2491.62),
    "eros007790.tab": (7790, 2525.99),
    "eros010152.tab": (10152, 2528.48),
    "eros022540.tab": (22540, 2532.58),
    "eros007790_bsk.tab": (7790, 2525.99),
    "EROS856Vert1708Fac.txt": (1708, 2491.62),
    "eros_64.obj": (49152, 2506.39),
    "Eros_ver64q.vtk": (49152, 2506.39),
    "eros_quad64q_rebuilt.tab": (49152, 2506.41),
    "Eros.node": (14744, 0.291331),
    "Eros.face": (14744, 0.291331),
    "4769castalia.tab": (4092, 0.667817),
    "castalia_converted.off": (4092, 0.667817),
    "25143itokawa.tab": (12192, 0.0240598),
    "itokawa_low.obj": (49152, 0.0177856),
    "itokawa_v2718_f5430.obj": (5430, 0.0177455),
    "itokawa_50k.ply": (49152, 0.0177856),
    "itokawa_50k_ascii.ply": (49152, 0.0177856),
    "bennu_g_12570mm_alt_obj_0000n00000_v014.obj": (12288, 0.0608401),
    "bennu_radar.obj": (2692, 0.0622656),
    "67P.obj": (5786, 18.4805),
    "67P_lowres.obj": (574, 17.9166),
    "216Kleopatra.obj": (4092, 708868),
    "Kleopatra_Ostro.stl": (4092, 708868),
    "ryugu_test.obj": (5932, 0.376881),
    "Hermione_DAMIT_155.txt": (2040, 1),
    "phobos_lores.bds": (840, 5654.39),
    "tsoulis.off": (12, 2000),
    "cube/cube.node": (12, 8),
}


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "mesh").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_shape(tmp_path / "mesh", unit="m")

    return load


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.filterwarnings("error")
def test_real_files_have_their_published_volume(name):
    shape = load_shape(shape_file(name), unit="km")
    assert (len(shape.faces), float(f"{shape.volume / 1e9:.6g}")) == PUBLISHED[name]
    assert len(shape.vertices) == len(shape.faces) // 2 + 2


@pytest.mark.parametrize("kind", WRITERS)
def test_every_text_format_reads_the_same_however_it_was_saved(load, kind):
    text = WRITERS[kind](EGG.vertices, EGG.faces)
    for way, save in WAYS_OF_SAVING.items():
        np.testing.assert_array_equal(load(save(text)).corners, EGG.corners, err_msg=way)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("ply", {}),
        ("ply", {"encoding": "ascii"}),
        ("stl", {}),
        ("stl_ascii", {}),
        ("off", {}),
        ("obj", {"include_normals": True}),
    ],
)
def test_files_written_by_trimesh(load, kind, options):
    mesh = trimesh.Trimesh(EGG.vertices, EGG.faces, vertex_colors=[9, 9, 9, 255], process=False)
    np.testing.assert_allclose(load(mesh.export(file_type=kind, **options)).corners, EGG.corners, atol=1e-6)


def test_every_obj_face_form(load):
    forms = ["{0}", "{0}/1", "{0}//1", "{0}/1/1", "{1}", "{1}/1/1"]
    faces = [" ".join(form.format(k + 1, k - 8) for k in side) for form, side in zip(forms, CUBE_SIDES, strict=True)]
    text = "mtllib a.mtl\no cube\nvt 0 0\nvn 0 0 1\n" + lines(CUBE_VERTICES, "v ").replace("\n", " 1.0\n")
    shape = load(text + "g all\ns off\n" + "".join(f"f \\\n{face} # a side\n" for face in faces) + "l 1 2\n")
    assert (shape.volume, shape.repairs) == (pytest.approx(8), ("split 6 polygons into triangles",))


@pytest.mark.parametrize("base", [0, 1])
def test_the_index_base_is_found_where_an_unused_vertex_hides_it(load, base):
    spare = [[1.0, 1.0, 1.0]]
    egg = ellipsoid([9.0, 5.0, 4.0], faces=200)
    order = np.arange(102) if base else np.random.default_rng(0).permutation(102)
    vertices = np.concatenate([egg.vertices[order], spare] if base else [spare, egg.vertices[order]])
    np.testing.assert_array_equal(load(obj_text(vertices, np.argsort(order)[egg.faces], base=1)).corners, egg.corners)


def binary_ply(order="<"):
    polygons = [*CUBE_FACES[:2], *CUBE_SIDES[1:5], *CUBE_FACES[10:]]
    header = ply_header("binary_little_endian" if order == "<" else "binary_big_endian", 8, len(polygons))
    faces = b"".join(struct.pack(f"{order}B{len(face)}i", len(face), *face) for face in polygons)
    return header.encode() + CUBE_VERTICES.astype(f"{order}f8").tobytes() + faces


@pytest.mark.parametrize("order", "<>")
def test_a_binary_ply_with_polygons_of_mixed_size(load, order):
    np.testing.assert_array_equal(load(binary_ply(order)).faces, CUBE_FACES)


def binary_stl():
    return b"solid, but binary".ljust(80) + trimesh.Trimesh(CUBE_VERTICES, CUBE_FACES).export(file_type="stl")[80:]


def test_a_binary_stl_may_begin_with_solid(load):
    assert load(binary_stl()).volume == pytest.approx(8)
    with pytest.raises(ValueError, match="truncated"):
        load(binary_stl()[:-10])


@pytest.mark.parametrize("spare", [b"\0\0", bytes(50), b"endsolid body\n" * 9, bytes(range(256)) * 40], ids=len)
def test_a_binary_stl_may_have_spare_bytes_at_its_end(load, spare):
    for header in (b"solid, but binary".ljust(80), bytes(80)):
        assert load(header + binary_stl()[80:] + spare).digest == load(binary_stl()).digest


def binary_vtk(version=3):
    """A cube of polygons of mixed size, between attributes that must be passed over."""
    polygons = [*CUBE_FACES[:2], *CUBE_SIDES[1:5], *CUBE_FACES[10:]]
    if version == 3:
        cells = b"POLYGONS 8 36\n" + np.concatenate([[len(p), *p] for p in polygons]).astype(">i4").tobytes()
    else:
        cells = b"POLYGONS 9 28\nOFFSETS vtktypeint64\n" + np.cumsum([0, *map(len, polygons)]).astype(">i8").tobytes()
        cells += b"\nCONNECTIVITY vtktypeint64\n" + np.concatenate(polygons).astype(">i8").tobytes()
    field = b"FIELD FieldData 1\nTime 1 1 double\n" + struct.pack(">d", 0.1)
    points = b"\nPOINTS 8 float\n" + CUBE_VERTICES.astype(">f4").tobytes()
    lines = b"\nLINES 1 3\n" + struct.pack(">3i", 2, 0, 1) + b"\n"
    normals = b"\nPOINT_DATA 8\nNORMALS Normals float\n" + bytes(96)
    return vtk_header("BINARY").encode() + field + points + lines + cells + normals


@pytest.mark.parametrize("version", [3, 5])
def test_a_binary_vtk_file(load, version):
    np.testing.assert_array_equal(load(binary_vtk(version)).corners, CUBE_VERTICES[CUBE_FACES])
    with pytest.raises(ValueError, match="truncated"):
        load(binary_vtk(version)[:-150])


def test_the_vtk_eros_is_the_obj_eros():
    vtk, obj = (load_shape(shape_file(name), unit="km") for name in ("Eros_ver64q.vtk", "eros_64.obj"))
    np.testing.assert_allclose(vtk.centroid, obj.centroid, atol=0.01)
    np.testing.assert_allclose(vtk.inertia, obj.inertia, rtol=1e-4, atol=100)


CUBE_POINTS = f"POINTS 8 float\n{lines(CUBE_VERTICES.reshape(2, 12))}"
CUBE_TETRAHEDRA = np.array([[0, 3, 5, 6], [0, 1, 3, 5], [0, 2, 3, 6], [0, 4, 5, 6], [3, 5, 6, 7]])
GRID = vtk_header(dataset="UNSTRUCTURED_GRID") + CUBE_POINTS
MEDIT_CUBE = f"MeshVersionFormatted 1\nDimension 3\nVertices\n8\n{lines(CUBE_VERTICES)}"
CUBES = {
    "vtk strip": f"{vtk_header()}{CUBE_POINTS}TRIANGLE_STRIPS 1 15\n14 3 7 1 5 4 7 6 3 2 1 0 4 2 6\n",
    "vtk quads": f"{GRID}CELLS 7 33\n2 0 1\n{lines(CUBE_SIDES, '4 ')}CELL_TYPES 7\n3 9 9 9 9 9 9\n",
    "vtk tetrahedra": f"{GRID}CELLS 5 25\n{lines(CUBE_TETRAHEDRA, '4 ')}CELL_TYPES 5\n" + "10\n" * 5,
    "medit quads": f"{MEDIT_CUBE}Quadrilaterals\n6\n{lines(np.add(CUBE_SIDES, 1))}End\n",
    "medit tetrahedra": f"{MEDIT_CUBE}Triangles\n1\n1 4 6 0\nTetrahedra\n5\n{lines(CUBE_TETRAHEDRA + 1)}End\n",
}


@pytest.mark.parametrize("kind", CUBES)
def test_cells_other_than_triangles(load, kind):
    shape = load(CUBES[kind])
    assert (len(shape.faces), shape.volume, shape.areas.sum()) == pytest.approx((12, 8, 24))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (vtk_header(dataset="STRUCTURED_POINTS"), "only POLYDATA and UNSTRUCTURED_GRID"),
        (f"{GRID}CELLS 1 9\n8 0 1 3 2 4 5 7 6\nCELL_TYPES 1\n12\n", "cells of type 12"),
        (WRITERS["vtk"](CUBE_VERTICES, CUBE_FACES).replace("POINTS 8", "POINTS 7"), "more points than its count"),
        (WRITERS["medit"](CUBE_VERTICES, CUBE_FACES).replace("Triangles 12", "Triangles 11"), "more rows than its"),
        ("MeshVersionFormatted 1\nDimension 2\n", "not three-dimensional"),
        ('<?xml version="1.0"?>\n<VTKFile type="PolyData">\n1 2 3\n', "VTK's XML format"),
        ('<?xml version="1.0"?>\n<COLLADA>'.encode("utf-16"), "COLLADA, which is not read"),
        ("$MeshFormat\n4.1 0 8\n", "Gmsh"),
        (b"SIMPLE  =                    T".ljust(2880), "FITS, which is not read"),
        (struct.pack("<3i", 1, 2, 3) + bytes(200), "binary Medit"),
        (gzip.compress(gzip.compress(b"v 1 2 3", mtime=0), mtime=0), "within an archive; unpack it"),
        (lzma.compress(b"v 1 2 3"), "xz; unpack it"),
        ('PDS_VERSION_ID = PDS3\n^TABLE = "A.TAB"\nEND\n', "a PDS label"),
        (lines(EGG.vertices), "points with no faces"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 and "\n" not in value else "",
)
def test_what_is_not_read_is_named(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


def icq(q=3):
    u, v = np.meshgrid(*[np.linspace(-1, 1, q + 1)] * 2)
    sides = [np.roll(np.stack([u * s, v, 0 * u + s], axis=-1), k, axis=-1) for k in range(3) for s in (1, -1)]
    points = np.reshape(sides, (-1, 3))
    return f"{q}\n{lines(points + np.random.default_rng(0).normal(size=points.shape) * 0.004)}"


def test_icq_seams_are_joined_although_their_copies_differ(load):
    shape = load(icq())
    assert (len(shape.faces), shape.volume) == (108, pytest.approx(8, rel=0.01))


@pytest.mark.parametrize("base", [0, 1])
def test_a_tetgen_pair_opens_from_either_half(tmp_path, base):
    (tmp_path / "c.1.node").write_text(f"8 3 0 0\n{numbered(CUBE_VERTICES, base)}")
    with pytest.raises(FileNotFoundError, match=r"c\.1\.face is not beside it"):
        load_shape(tmp_path / "c.1.node", unit="m")
    marked = [[*face + base, 1] for face in CUBE_FACES] + [[base, base + 3, base + 5, 0]]  # the last is interior
    (tmp_path / "c.1.FACE").write_text(f"13 1\n{numbered(marked, base)}# Generated by tetgen\n")
    for name in ("c.1.node", "c.1.FACE"):
        np.testing.assert_array_equal(load_shape(tmp_path / name, unit="m").faces, CUBE_FACES)


def test_a_unit_that_contradicts_the_file_is_named():
    for name, source in (("phobos_lores.bds", "the DSK format"), ("4769castalia.tab", "the label 4769castalia.lbl")):
        stated = load_shape(shape_file(name))
        with pytest.warns(UserWarning, match=f"unit m contradicts {name}, which is in km according to {source}"):
            assert load_shape(shape_file(name), unit="m").volume == pytest.approx(stated.volume / 1e9)


def test_a_large_file_is_announced(load, monkeypatch, caplog):
    monkeypatch.setattr("asteroid_landing.physics.shapes.load._LARGE_FILE", 100)
    load(obj_text(CUBE_VERTICES, CUBE_FACES))
    assert [(record.levelname, "large mesh" in record.message) for record in caplog.records] == [("WARNING", True)]


def test_a_dsk_states_its_unit_and_needs_the_extra(load, monkeypatch):
    path = shape_file("phobos_lores.bds")
    assert load_shape(path).volume == pytest.approx(5654.39e9, rel=1e-6)
    for size in (5000, 20 * 1024):
        with pytest.raises(ValueError, match=r"truncated|damaged"):
            load(path.read_bytes()[:size])
    monkeypatch.setitem(sys.modules, "spiceypy", None)
    with pytest.raises(ValueError, match="pip install spiceypy"):
        load_shape(path)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_cut_short_is_never_taken_for_a_mesh(load, kind):
    text = WRITERS[kind](EGG.vertices, EGG.faces)
    for share in (0.1, 0.5, 0.9):
        with pytest.raises(ValueError, match=r"truncated|open|empty|line \d+"):
            load(text[: int(share * len(text))])


@pytest.mark.parametrize(
    "content",
    [
        f"OFF\n9 {MAX_FACES + 1} 0\n",
        f"9 {MAX_FACES + 1}\n1 2 3\n",
        ply_header("binary_little_endian", 9, MAX_FACES + 1),
        "1000\n" + "1 2 3\n" * 1001,  # ICQ: 12 million faces
        "v unreadable\n" + "f\n" * (MAX_FACES + 1),  # refused before its first line is parsed
    ],
    ids=["off", "plate", "ply", "icq", "obj"],
)
def test_too_many_faces_are_refused_before_they_are_read(load, content):
    assert MAX_FACES > 3_000_000
    with pytest.raises(ValueError, match="the limit is 4,000,000"):
        load(content)


@pytest.mark.parametrize("size", [84 + 50 * (MAX_FACES + 1), MAX_BYTES + 1])
def test_so_is_a_file_that_is_too_large(tmp_path, size):
    with (tmp_path / "huge.stl").open("wb") as file:
        file.write(bytes(80) + struct.pack("<I", MAX_FACES + 1))
        file.truncate(size)
    with pytest.raises(ValueError, match="the limit is"):
        load_shape(tmp_path / "huge.stl", unit="m")


SAMPLES = [write(CUBE_VERTICES, CUBE_FACES).encode() for write in WRITERS.values()]
SAMPLES += [binary_ply(), binary_stl(), icq(1).encode(), binary_vtk(3), binary_vtk(5)]
SAMPLES += [text.encode() for text in CUBES.values()]
SAMPLES += [lines([(lat, lon, 2.5) for lat in (-90, 0, 90) for lon in range(0, 361, 90)]).encode()]
PIECES = [
    b"-",
    b"0",
    b"1",
    b"7",
    b"nan",
    b"1e308",
    b"9" * 30,
    b" ",
    b"\n",
    b"/",
    b",",
    b"\0",
    b"\xff\xfe",
    b"f 1 2 3\n",
    b"list",
]


@settings(derandomize=True, database=None, max_examples=1500, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    sample=st.sampled_from(SAMPLES),
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=4)), max_size=3
    ),
)
@pytest.mark.filterwarnings("error")
@pytest.mark.long
def test_damage_gives_a_sound_mesh_or_a_clean_error(load, sample, edits):
    for share, length, piece in edits:
        at = int(share * len(sample))
        sample = sample[:at] + piece + sample[at + length :]
    try:
        shape = load(sample)
    except (ValueError, FileNotFoundError) as error:
        assert re.search(r"line \d+|mesh|file|face|PLY|ICQ|it is|shell|known format", str(error).partition("mesh")[2])
    else:
        checked = trimesh.Trimesh(shape.vertices, shape.faces, process=False)
        assert checked.is_watertight and checked.is_winding_consistent and shape.volume > 0
