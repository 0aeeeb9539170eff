"""glTF and VRML, whose meshes are placed by a tree of transforms."""

import base64
import json
import struct
import sys

import numpy as np
import pytest
import trimesh
from writers import WAYS_OF_SAVING, face_set, lines, vrml

from asteroid_landing.physics import load_shape
from helpers import CUBE_FACES, CUBE_SIDES, CUBE_VERTICES

# No turn or mirror image of this tetrahedron is the same, and its moment of inertia is greatest about z.
ROCK = np.array([[900.0, 0, -50], [-300, 500, -100], [-400, -450, -75], [25, 50, 200]])
FACES = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]])
# Its x is doubled, then it is turned a quarter about z, and then moved.
PLACED = np.column_stack([-ROCK[:, 1], 2 * ROCK[:, 0], ROCK[:, 2]]) + np.array([10, 20, 30])


@pytest.fixture
def load(tmp_path):
    def load(content, unit="m", name="rock", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_shape(tmp_path / name, unit, **options)

    return load


def assert_has_the_corners(shape, vertices):
    ours, theirs = (points[np.argsort(points @ [1, 0.31, 0.17])] for points in (shape.vertices, vertices))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def document(vertices=ROCK, nodes=({"mesh": 0},), roots=(0,), uri=None, **more):
    """glTF's header and buffer. The mesh has two primitives, each with half of the faces."""
    data = vertices.astype("<f4").tobytes() + FACES.astype("<u2").tobytes()
    halves = [
        {"bufferView": 1, "byteOffset": at, "componentType": 5123, "count": 6, "type": "SCALAR"} for at in (0, 12)
    ]
    header = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": list(roots)}],
        "nodes": list(nodes),
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": half} for half in (1, 2)]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"}, *halves],
        "bufferViews": [{"buffer": 0, "byteLength": 48}, {"buffer": 0, "byteOffset": 48, "byteLength": 24}],
        "buffers": [{"byteLength": 72} | ({"uri": uri} if uri else {})],
    }
    return header | more, data


def gltf(**options):
    header, data = document(**options)
    header["buffers"][0].setdefault("uri", f"data:application/octet-stream;base64,{base64.b64encode(data).decode()}")
    return json.dumps(header, indent=1)


def glb(**options):
    header, data = document(**options)
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 4)
    chunks = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(data), b"BIN") + data
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


@pytest.mark.parametrize("write", [gltf, glb])
class TestGltf:
    def test_nested_transforms_place_the_mesh(self, load, write):
        quarter_turn = [0, 0, 0.5**0.5, 0.5**0.5]
        nodes = [{"translation": [10, 20, 30], "rotation": quarter_turn, "children": [1]}]
        nodes += [{"scale": [2, 1, 1], "mesh": 0}, {"mesh": 0}]  # the last is not in the scene
        assert_has_the_corners(load(write(nodes=nodes)), PLACED)

    def test_a_mesh_counts_each_time_that_it_is_placed_and_a_mirror_image_too(self, load, write):
        mirrored = {"mesh": 0, "matrix": [-1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 5000, 0, 0, 1]}
        shape = load(write(nodes=[{"mesh": 0}, mirrored], roots=[0, 1]))
        assert shape.volume == pytest.approx(2 * abs(np.linalg.det(ROCK[1:] - ROCK[0])) / 6)
        assert shape.centroid[0] == pytest.approx(2500)

    def test_the_pole_ends_on_z_whether_the_writer_put_it_on_y_or_not(self, load, write):
        as_blender_writes = np.column_stack([ROCK[:, 0], ROCK[:, 2], -ROCK[:, 1]])
        for vertices, said in ((as_blender_writes, "turned y"), (ROCK, "kept z")):
            shape = load(write(vertices=vertices))
            assert_has_the_corners(shape, ROCK)
            assert shape.repairs[0].startswith(said)

    @pytest.mark.filterwarnings("error")
    def test_the_unit_is_the_metre_unless_the_user_or_the_size_says_otherwise(self, load, write, caplog):
        assert_has_the_corners(load(write(), unit=None), ROCK)
        assert "took glTF's unit of m, which makes the body 1,300 m long" in caplog.text
        assert_has_the_corners(load(write(), unit="km"), 1000 * ROCK)
        assert load(write(), unit=None, diameter=70).mean_radius == pytest.approx(35)
        with pytest.raises(ValueError, match="give unit"):
            load(write(vertices=ROCK / 1000), unit=None)

    def test_what_would_be_misread_is_refused(self, load, write):
        accessors = document()[0]["accessors"]
        for options, message in [
            ({"extensionsRequired": ["KHR_texture_transform", "EXT_meshopt_compression"]}, "with EXT_meshopt"),
            ({"accessors": [accessors[0] | {"sparse": {}}, *accessors[1:]]}, "sparse accessors"),
            ({"accessors": [accessors[0] | {"count": 10**9}, *accessors[1:]]}, "the limit is 4,000,000"),
            ({"accessors": [accessors[0] | {"count": 3}, *accessors[1:]]}, "a vertex that the mesh does not have"),
            ({"asset": {"version": "1.0"}}, "version 1.0"),
            ({"roots": []}, "holds no triangles"),
            ({"bufferViews": []}, "damaged"),
        ]:
            with pytest.raises(ValueError, match=message):
                load(write(**options))
        for length in (100, -20):
            with pytest.raises(ValueError, match="truncated"):
                load(write()[:length])


def test_gltf_reads_the_same_however_it_was_saved(load):
    for way in ("crlf", "blank lines and padding", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"):
        assert_has_the_corners(load(WAYS_OF_SAVING[way](gltf())), ROCK)
    assert_has_the_corners(load(json.dumps(json.loads(gltf(), parse_int=float))), ROCK)


def test_gltfs_buffer_may_be_a_file_in_its_folder_and_nowhere_else(load, tmp_path):
    (tmp_path / "my rock.bin").write_bytes(document()[1])
    assert_has_the_corners(load(gltf(uri="my%20rock.bin")), ROCK)
    for uri in ("lost.bin", f"../{tmp_path.name}/my rock.bin", str(tmp_path / "my rock.bin")):
        with pytest.raises(ValueError, match="which is not in its folder"):
            load(gltf(uri=uri))


def test_draco_is_decoded_with_its_extra(load, monkeypatch):
    packed = trimesh.Trimesh(ROCK, FACES).export(file_type="glb", extension_draco=True)
    assert b"KHR_draco" in packed
    np.testing.assert_allclose(load(packed).centroid, ROCK.mean(axis=0), atol=0.1)
    monkeypatch.setitem(sys.modules, "DracoPy", None)
    with pytest.raises(ValueError, match="pip install DracoPy"):
        load(packed)


def test_vrml_keeps_its_axes_and_takes_its_unit_from_a_pds_label(load, tmp_path):
    upright = ROCK[:, [2, 1, 0]]
    with pytest.raises(ValueError, match="does not state its unit"):
        load(vrml(upright, FACES), unit=None, name="rock.wrl")
    column = 'OBJECT = COLUMN\nNAME = "COORDINATES"\nUNIT = "KILOMETER"\nEND_OBJECT = COLUMN'
    (tmp_path / "rock.lbl").write_text(f'PDS_VERSION_ID = PDS3\n^VERTEX_TABLE = ("ROCK.WRL",7)\n{column}\nEND\n')
    assert_has_the_corners(load(vrml(upright, FACES), unit=None, name="rock.wrl"), 1000 * upright)


def test_vrml_reads_the_same_however_it_was_saved(load):
    text = vrml(ROCK + 0.0625, FACES)
    for way, save in WAYS_OF_SAVING.items():
        if "decimal commas" in way:
            with pytest.raises(ValueError, match="VRML file"):
                load(save(text))
        else:
            assert_has_the_corners(load(save(text)), ROCK + 0.0625)


SHAPE = f"Shape {{ appearance Appearance {{ material Material {{ shininess .2 }} }} geometry {face_set(ROCK, FACES)} }}"
CUBE = f"Shape {{ geometry {face_set(CUBE_VERTICES, CUBE_FACES)} }}"
QUARTER_TURN = f"rotation 0 0 2 {np.pi / 2}"
SCENES = {
    "nested": f"""#VRML V2.0 utf8
        WorldInfo {{ title "a # and a }} and a \\" in a string" }}
        Transform {{ translation 5 5 5 children [ Viewpoint {{ position 0 0 9 }} ] }}
        Transform {{ children Transform {{ scale 2 1 1 children [ {SHAPE} ] }}
                     {QUARTER_TURN} translation 10 20 30 }}""",
    "about a centre": f"""#VRML V2.0 utf8
        Transform {{ {QUARTER_TURN} center 10 0 0 scale 1 2 1 scaleOrientation 0 0 1 {np.pi / 2}
                     translation 0 40 30 children {SHAPE} }}""",
    "hidden and coarser ones": f"""#VRML V2.0 utf8
        PROTO Marker [ field SFFloat size 1 ] {{ {CUBE} }}
        Switch {{ choice [ DEF Rock {SHAPE} DEF rock {CUBE} ] }}
        Transform {{ {QUARTER_TURN} scale 2 1 1 translation 10 20 30
                     children LOD {{ level [ USE Rock, USE rock ] }} }}""",
    "version 1": f"""#VRML V1.0 ascii
        Separator {{
            Separator {{ Scale {{ scaleFactor 9 9 9 }} }}
            MatrixTransform {{ matrix 1 0 0 0 0 1 0 0 0 0 1 0 10 20 30 1 }}
            Rotation {{ {QUARTER_TURN} }} Transform {{ scaleFactor 2 1 1 }}
            Coordinate3 {{ point [ {lines(ROCK)} ] }}
            IndexedFaceSet {{ coordIndex [0,2,1,-1,0,1,3,-1] }} IndexedFaceSet {{ coordIndex [1,2,3,-1,2,0,3] }}
        }}""",
}


@pytest.mark.parametrize("scene", SCENES)
def test_vrmls_transforms_place_the_mesh(load, scene):
    assert_has_the_corners(load(SCENES[scene]), PLACED)


def test_vrml_has_polygons_and_says_what_it_passes_over(load):
    shape = load(vrml(CUBE_VERTICES, np.array(CUBE_SIDES)) + "Shape { geometry Cylinder { height 9 } }")
    assert shape.volume == pytest.approx(8)
    assert shape.repairs == ("passed over its cylinder nodes", "split 6 polygons into triangles")


DOUBLING = "".join(f"DEF N{k + 1} Group {{ children [ USE N{k} USE N{k} ] }}\n" for k in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHAPE[:-30], "truncated"),
        (SHAPE.replace("900.0 ", ""), "11 coordinates"),
        (SHAPE.replace(".", ","), "decimal commas"),
        (SHAPE.replace("900.0", "9OO"), "more than numbers"),
        (SHAPE.replace("0 2 1 -1", "0 2 4 -1"), "a vertex that the mesh does not have"),
        (f"Transform {{ scale 2 children {SHAPE} }}", "scale of this VRML file has 1 numbers"),
        ("Shape { geometry Sphere { } }", "no IndexedFaceSet"),
        ("USE Rock", "before it defines it"),
        ("Group { children " * 5000, "nested too deeply"),
        (f"DEF N0 Group {{ }} {DOUBLING}", "more nodes than the limit"),
    ],
    ids=["cut short", "lost number", "commas", "letters", "index", "scale", "sphere", "undefined", "deep", "doubling"],
)
def test_vrml_that_would_be_misread_is_refused(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(f"#VRML V2.0 utf8\n{text}")
