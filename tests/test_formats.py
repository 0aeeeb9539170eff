import re
import struct
import sys

import numpy as np
import pytest
import trimesh
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from writers import WRITERS, lines, numbered, ply_header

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
def test_real_files_have_their_published_volume(name):
    shape = load_shape(shape_file(name), unit="km")
    assert (len(shape.faces), float(f"{shape.volume / 1e9:.6g}")) == PUBLISHED[name]
    assert len(shape.vertices) == len(shape.faces) // 2 + 2


def between_numbers(separator):
    return lambda text: re.sub(r"(?<=\d) (?=[-\d])", separator, text)


WAYS_OF_SAVING = {
    "plain": str,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "capitals": str.upper,
    "blank lines and padding": lambda text: "\n  " + text.replace("\n", "  \n\n\t"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "commas": lambda text: text.replace(" ", ","),
    "commas and spaces": between_numbers(", "),
    "semicolons and decimal commas": lambda text: text.replace(" ", ";").replace(".", ","),
    "decimal commas": lambda text: text.replace(".", ","),
    "fortran": lambda text: re.sub(r"-?\d\.\d{3,}(e-\d+)?", lambda m: f"{float(m[0]):.17E}".replace("E", "D"), text),
    "title": lambda text: "Shape of a body, 2nd version\n# a comment\n" + text,
    "dos end of file": lambda text: text + "\x1a",
    "latin-1": lambda text: ("# forme à 20 faces\n" + text).encode("latin-1"),
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
}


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
SAMPLES += [binary_ply(), binary_stl(), icq(1).encode()]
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
