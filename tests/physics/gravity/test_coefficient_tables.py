"""PDS tables and ICGEM files of spherical harmonics, and whether they fit the body."""

import gzip
import warnings

import numpy as np
import pytest
from writers import WAYS_OF_SAVING

from asteroid_landing.experiments.cli import main
from asteroid_landing.physics import HarmonicGravity, gravity_model, load_body
from helpers import shape_file

PEBBLE = "ellipsoid:500,450,400"  # its mesh has a GM of 50.2 m3/s2
ROWS = "0 0 1.0 0.0\n2 0 -0.0300 0.0\n2 2 0.0150 -0.0020\n"
IN_METRES = f"600.0 50.323 0.0001 2 2 1 0.0 0.0\n{ROWS}"
IN_KM = f"0.6 5.0323e-08 1.0e-13 2 2 1 0.0 0.0\n{ROWS}"
ICGEM = """radius 1 of this body was never measured
begin_of_head ====
product_type gravity_field
earth_gravity_constant 50.323
radius 600.0
max_degree 2
norm fully_normalized
key L M C S
end_of_head ====
""" + "".join(f"gfc {row}\n" for row in ROWS.splitlines())

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(content, body=PEBBLE, **options):
        (tmp_path / "field.tab").write_bytes(content.encode() if isinstance(content, str) else content)
        return gravity_model(load_body(body, **options), tmp_path / "field.tab")

    return read


def assert_is_the_pebbles(field):
    assert (field.mu, field.radius) == pytest.approx((50.323, 600))
    np.testing.assert_allclose(field.normalised_coefficients[2], [-0.03, 0, 0.015 - 0.002j])
    # On the pole only C20 counts, and its normalising factor is the root of 5.
    assert abs(field.potential([0, 0, 1200])) == pytest.approx(50.323 / 1200 * (1 - 0.03 * 5**0.5 / 4))


@pytest.mark.parametrize("text", [IN_METRES, IN_KM, ICGEM], ids=["m", "km", "icgem"])
def test_each_form_gives_the_same_field_however_it_was_saved(read, text):
    for way, save in WAYS_OF_SAVING.items():
        if text is ICGEM and "decimal commas" in way:
            with pytest.raises(ValueError, match="with a decimal point"):
                read(save(text))
        else:
            assert_is_the_pebbles(read(save(text)))
    assert_is_the_pebbles(read(gzip.compress(text.encode())))


@pytest.mark.parametrize("header", ["265000.0, 1.72882e10", "265.0, 17.2882"])
def test_the_size_of_a_large_body_tells_its_headers_unit_too(read, header):
    field = read(f"{header}, 0, 2, 2, 1, 0, 0\n{ROWS}", "ellipsoid:286e3,279e3,223e3", gm=1.72882e10)
    assert (field.mu, field.radius) == pytest.approx((1.72882e10, 265_000))


def test_with_no_body_a_header_is_in_km_unless_a_radius_is_given(tmp_path):
    (path := tmp_path / "field.tab").write_text(IN_METRES)
    for size in ({"body_radius": 450}, {"radius": 600}):
        assert_is_the_pebbles(HarmonicGravity.from_table(path, **size))
    with pytest.warns(UserWarning, match="radius of 600 as km; if it may be in metres, give body_radius"):
        assert HarmonicGravity.from_table(path).radius == 600_000


def test_a_gm_that_is_not_the_bodys_is_set_beside_it(read):
    for gm in (25, 100):
        with pytest.raises(ValueError, match=f"GM of 50.323 m3/s2, and {PEBBLE} has {gm} m3/s2.*give gm 50.323"):
            read(ICGEM, gm=gm)
    with pytest.warns(UserWarning, match=f"GM of 50.323 m3/s2, and {PEBBLE} has 60 m3/s2"):
        assert_is_the_pebbles(read(ICGEM, gm=60))
    assert_is_the_pebbles(read(ICGEM, gm=51))


def test_nears_table_suits_eros_and_not_bennu(eros, capsys):
    table = shape_file("gravity/n15acoeff.tab")
    for body in (eros, load_body("eros-like")):
        assert gravity_model(body, table).mu == pytest.approx(446275.472)
    shape_file("bennu_g_12570mm_alt_obj_0000n00000_v014.obj")
    with warnings.catch_warnings(action="default"):
        assert main(["compare", "zem-zev", "--body", "bennu", "--gravity", str(table)]) == 2
    assert "GM of 446275 m3/s2, and bennu has 4.892 m3/s2" in capsys.readouterr().err


def test_icgems_other_forms(read):
    assert_is_the_pebbles(read(ICGEM.replace("norm fully_normalized\n", "").replace("gfc 0 0 1.0 0.0\n", "")))
    assert read(ICGEM.replace("fully_", "un")).coefficients[2, 0] == -0.03
    with pytest.warns(UserWarning, match="vary in time are left out"):
        assert_is_the_pebbles(read(ICGEM.replace("gfc 2 2", "gfct 2 2") + "trnd 2 2 0.5 0.5\n"))
    with pytest.warns(UserWarning, match="ends at degree 2, and its header says 9"):
        read(ICGEM.replace("max_degree 2", "max_degree 9"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ICGEM.replace("gravity_field", "topography"), "not a gravity field"),
        (IN_KM.replace("0 0 1.0", "0 0 450.0"), "C00 is not 1"),
        (ICGEM.replace("radius 600.0\n", ""), "states radius"),
        (ICGEM.replace("600.0", "600000.0"), "reference radius is 600,000 m, and the body's mean radius 447.9"),
        (ICGEM.replace("fully_normalized", "schmidt"), "expected fully_normalized or unnormalized"),
        (ICGEM[:-8], "line 12: expected 2 finite numbers"),
        ("0.6,5e-8,0,2,2,1,0,0\n2,0,-0.03,0,0,0\n2,2,,0,1e-7,1e-7\n", "line 3: the cell in column 3 is empty"),
    ],
    ids=["topography", "shape", "no radius", "radius", "norm", "cut short", "empty cell"],
)
def test_what_would_be_misread_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
