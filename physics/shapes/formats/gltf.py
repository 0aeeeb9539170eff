"""glTF 2.0, as text or as binary GLB, through trimesh."""

import dataclasses
import importlib.util
import io
import json
import re
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from asteroid_landing.physics.common.decoding import decode
from asteroid_landing.physics.shapes.formats.raw import MAX_BYTES, RawMesh, check_counts, joined

_GLB = re.compile(rb"glTF[\x01\x02]\0")
_DRACO = "KHR_draco_mesh_compression"
_APPEARANCE = re.compile(r"material|texture|light")  # extensions that leave the geometry as it is
_TRIANGLE_FAN = 6


def is_gltf(head: bytes) -> bool:
    keys = r'\s*\{\s*".*(?:asset|accessors|bufferViews|buffers|meshes)"'
    return bool(_GLB.match(head) or re.match(keys, decode(head), re.DOTALL))


def read_gltf(path: Path) -> RawMesh:
    """Return all triangles of the default scene, where its nodes place them."""
    import trimesh

    data = path.read_bytes()
    is_binary = _GLB.match(data) is not None
    try:
        header = _glb_header(data) if is_binary else json.loads(decode(data), parse_float=_number)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"this glTF file is truncated or damaged: {error}") from None
    try:
        _refuse_what_trimesh_misreads(header)
        buffers = _external_buffers(header, path.parent)
    except (LookupError, TypeError, AttributeError) as error:
        raise _damaged(error) from None
    try:
        source = io.BytesIO(data if is_binary else json.dumps(header).encode())
        scene = trimesh.load_scene(source, "glb" if is_binary else "gltf", resolver=buffers, skip_materials=True)
        placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
    except Exception as error:  # trimesh checks little, so damage shows as an error of any type
        raise _damaged(error) from None
    meshes = [(scene.geometry[name], matrix) for matrix, name in placed]
    parts = [
        (RawMesh.of_triangles(mesh.vertices, mesh.faces, base=0), matrix)
        for mesh, matrix in meshes
        if isinstance(mesh, trimesh.Trimesh)
    ]
    if not parts:
        raise ValueError("the scene of this glTF file holds no triangles")
    return dataclasses.replace(joined(parts), for_display=True)


def _number(text: str) -> float:
    """Return a number of JSON. The format lets an index be written as 1.0."""
    return int(value) if (value := float(text)).is_integer() and abs(value) < 2**53 else value


def _damaged(error: Exception) -> ValueError:
    return ValueError(f"this glTF file is truncated or damaged ({error!r})")


def _glb_header(data: bytes) -> Any:
    """Return the JSON chunk."""
    _, version, length, json_length = struct.unpack("<4I", data[:16].ljust(16, b"\xff"))
    if version != 2:
        raise ValueError("it is glTF 1, which is not read; convert the shape to OBJ, PLY or STL")
    if length > len(data):
        raise ValueError(f"this GLB file is truncated: it ends after {len(data):,} bytes")
    return json.loads(decode(data[20 : 20 + json_length]))


def _refuse_what_trimesh_misreads(header: Any) -> None:
    used = header.get("extensionsUsed", [])
    if _DRACO in used and importlib.util.find_spec("DracoPy") is None:
        raise ValueError("reading glTF that is compressed with Draco needs the extra `draco`: pip install DracoPy")
    unread = [name for name in header.get("extensionsRequired", []) if name != _DRACO and not _APPEARANCE.search(name)]
    unread += [name for name in used if "instancing" in name]
    if not str(header["asset"]["version"]).startswith("2"):
        unread.append(f"version {header['asset']['version']}")
    else:
        for accessor in header.get("accessors", []):
            check_counts(faces=accessor["count"] // 3)
        for mesh in header.get("meshes", []):
            unread += ["morph targets"] * any(mesh.get("weights", []))
            for primitive in mesh["primitives"]:
                unread += ["triangle fans"] * (primitive.get("mode") == _TRIANGLE_FAN)
                unread += ["sparse accessors"] * ("sparse" in header["accessors"][primitive["attributes"]["POSITION"]])
    if unread:
        raise ValueError(f"it is glTF with {unread[0]}, which is not read; convert the shape to OBJ, PLY or STL")


def _external_buffers(header: Any, folder: Path) -> dict[str, bytes]:
    """Return the files that the header names, by their URIs. Each must be in the folder or below it."""
    buffers: dict[str, bytes] = {}
    for buffer in header.get("buffers", []):
        uri = buffer.get("uri", "data:")
        if uri.startswith("data:"):
            continue
        file = folder / unquote(uri)
        if Path(unquote(uri)).is_absolute() or ".." in Path(unquote(uri)).parts or not file.is_file():
            raise ValueError(f"this glTF file keeps its mesh in {uri!r}, which is not in its folder")
        if file.stat().st_size + sum(map(len, buffers.values())) > MAX_BYTES:
            raise ValueError(f"the buffers of this glTF file are larger than the limit of {MAX_BYTES:,} bytes")
        buffers[uri] = file.read_bytes()
    return buffers
