"""Recognise files that hold no mesh that we can read, so that they are named and not called damaged."""

import re

from asteroid_landing.physics.common.decoding import decode

# Binary formats, by their first bytes.
_ARCHIVES = {
    rb"\x1f\x8b|PK\x03\x04": "an archive within an archive",
    rb"BZh\d1AY": "compressed with bzip2",
    rb"\xfd7zXZ": "compressed with xz",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb".{257}ustar[\0 ]": "a tar archive",
}
_BINARY_FORMATS = {
    rb"Kaydara FBX": "FBX",
    rb"MM.{4}\x02\0\x0a\0": "3D Studio (3DS)",
    rb"BLENDER(?:[-_][vV]\d|\d\d-)": "a Blender file",
    rb"PXR-USDC": "USD",
    rb"\x01\0\0\0[\x01-\x04]\0\0\0\x03\0\0\0|\0\0\0\x01\0\0\0[\x01-\x04]\0\0\0\x03": "binary Medit (meshb)",
    rb"SIMPLE  = ": "FITS",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\x89HDF": "HDF5",
    rb"CDF[\x01\x02\x05]": "NetCDF",
    rb"\x93NUMPY": "a NumPy array",
    rb"LASF.{2}\0": "a LAS point cloud",
    rb"II[*+]\0|MM\0[*+]": "a TIFF image",
    rb"\x89PNG": "a PNG image",
    rb"\xff\xd8\xff": "a JPEG image",
    rb"%PDF-": "a PDF document",
    rb"\xd0\xcf\x11\xe0": "a Microsoft Office document",
}

# Text formats, by how they begin in lower case.
_WRONG_FILES = {
    r"version https://git-lfs": "it is a Git LFS pointer, not the file itself",
    r"<!doctype html|<html": "it is a web page, so the download went wrong",
    r"<.*<product_observational": "it is a PDS4 label; give the data file that it describes",
    r"daf/|kpl/|das/ek|naif/daf": "it is a SPICE kernel, but not a shape kernel (DSK)",
}
_TEXT_FORMATS = {
    r"(?:<.*)?<vtkfile": "VTK's XML format (VTP or VTU)",
    r"(?:<.*)?<collada": "COLLADA",
    r"(?:<.*)?<x3d|#x3d": "X3D",
    r"<\?xml": "XML",
    r'\{\s*"': "JSON",
    r"; fbx \d": "FBX",
    r"#usda \d": "USD",
    r"\$meshformat": "Gmsh's format (MSH)",
    r"iso-10303-21": "STEP",
    r"(?:999\s[^\n]*\s+)?0\s+section\s": "DXF",
    r"#celmodel": "a Celestia model (CMOD)",
    r"object\s*=\s*isiscube": "an ISIS cube",
    r"\{model file for shape": "a model file of the radar program SHAPE",
}


def refuse_unread_format(head: bytes) -> None:
    """Raise a ValueError that names the format, if a file that begins with `head` is of one that is not read."""
    for signature, archive in _ARCHIVES.items():
        if re.match(signature, head, re.DOTALL):
            raise ValueError(f"it is {archive}; unpack it first")
    text = decode(head).lstrip().lower()
    for start, problem in _WRONG_FILES.items():
        if re.match(start, text, re.DOTALL):
            raise ValueError(problem)
    names = [name for signature, name in _BINARY_FORMATS.items() if re.match(signature, head, re.DOTALL)]
    names += [name for start, name in _TEXT_FORMATS.items() if re.match(start, text, re.DOTALL)]
    if names:
        raise ValueError(f"it is {names[0]}, which is not read; convert the shape to OBJ, PLY or STL")
