"""Tables of latitude, longitude and radius, and their PDS labels."""

import numpy as np
import pytest
from writers import WAYS_OF_SAVING, lines

from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.common.records import describe
from asteroid_landing.physics import load_body, load_shape
from helpers import CUBE_FACES, CUBE_VERTICES, obj_text, shape_file

# A ball of radius 5 off the origin. Its mirror image has the same volume, so the centre tells east from west.
CENTRE = np.array([0.5, 1.0, -0.7])
EAST = CENTRE
WEST = CENTRE * [1, -1, 1]
NODES = (np.arange(-90, 91, 10), np.arange(0, 361, 10))
CELLS = (np.arange(-85, 90, 10), np.arange(5, 360, 10))


def table(latitudes=NODES[0], longitudes=NODES[1]):
    """(N, 3): latitude, east longitude and radius of the ball."""
    latitude, longitude = (angles.ravel() for angles in np.meshgrid(latitudes, longitudes, indexing="ij"))
    north, east = np.radians([latitude, longitude])
    along = CENTRE @ [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.column_stack([latitude, longitude, (along + np.sqrt(25 - CENTRE @ CENTRE + along**2)).round(6)])


@pytest.fixture
def load(tmp_path):
    def load(content, unit="m", **options):
        (tmp_path / "ball.tab").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_shape(tmp_path / "ball.tab", unit, **options)

    return load


def assert_is_the_ball(shape, centre, scale=1):
    assert shape.volume / scale**3 == pytest.approx(4 / 3 * np.pi * 125, rel=0.02)
    np.testing.assert_allclose(shape.centroid / scale, centre, atol=0.02)  # facets of 10 degrees cut inside the ball
    assert len(shape.repairs) <= 1  # the word on its longitude


LAYOUTS = {
    "thomas": (table(), WEST),
    "thomas from the north": (table()[::-1], WEST),
    "thomas with further columns": (np.column_stack([table(), table()[::-1] * 7]), WEST),
    "longitude first": (table()[:, [1, 0, 2]], EAST),
    "cell centres": (table(*CELLS), EAST),
    "cell centres, longitude first, with counts": (table(*CELLS)[:, [1, 0, 2, 1]], EAST),
    "from -180": (table(longitudes=np.arange(-180, 181, 10)), EAST),
    "no repeated meridian": (table(longitudes=np.arange(0, 360, 10)), EAST),
    "each pole once": (table()[36:-36], WEST),
    "shuffled": (np.random.default_rng(0).permutation(table()), WEST),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_read_and_its_longitude_is_said_or_chosen(load, caplog, layout):
    rows, default = LAYOUTS[layout]
    assert_is_the_ball(load(lines(rows), table_longitude="east"), EAST)
    assert_is_the_ball(load(lines(rows), table_longitude="West"), WEST)
    assert not caplog.text
    assert_is_the_ball(load(lines(rows)), default)
    assert f"took longitude as {'west' if default is WEST else 'east'}" in caplog.text


@pytest.mark.parametrize("grid", [NODES, CELLS])
@pytest.mark.parametrize("columns", [[0, 1, 2], [1, 0, 2], [0, 1, 2, 2]])
def test_whole_numbers_are_not_taken_for_the_counts_of_another_format(load, grid, columns):
    rows = (table(*grid) * [1, 1, 1000]).round().astype(int)[::-1, columns]
    assert_is_the_ball(load(lines(rows), table_longitude="east"), EAST, scale=1000)


def test_a_table_reads_the_same_however_it_was_saved(load):
    text = lines(table(np.arange(-67.5, 90, 45), np.arange(22.5, 360, 45)))
    clean = load(text).corners
    for way, save in WAYS_OF_SAVING.items():
        np.testing.assert_array_equal(load(save(text)).corners, clean, err_msg=way)


@pytest.mark.parametrize(
    ("heading", "columns", "centre"),
    [
        ("# Lat (deg)  East_lon (deg)  Radius (km)", [0, 1, 2], EAST),
        ("radius_km,longitude_west,latitude", [2, 1, 0], WEST),
        ("Lon [deg W]\tLat [deg N]\tSlope\tR [km]", [1, 0, 0, 2], WEST),
    ],
)
def test_a_heading_gives_the_columns_the_direction_and_the_unit(load, heading, columns, centre):
    assert_is_the_ball(load(f"{heading}\n{lines(table()[:, columns])}", unit=None), centre, scale=1000)


def test_a_heading_tells_whole_radii_in_the_first_column_from_counts(load):
    rows = (table() * [1, 1, 1000]).round().astype(int)[:, ::-1]
    assert_is_the_ball(load(f"radius east_lon lat\n{lines(rows)}"), EAST, scale=1000)


@pytest.mark.parametrize(
    ("separator", "radius"),
    [
        (",", '"4,700.5"'),
        (",", '"4,700"'),
        (" ", "4,700.5"),
        (";", "4.700,5"),
        (";", "4\u00a0700,5"),
        ("\t", "4 700.5"),
        (";", "4'700.5"),
    ],
)
def test_a_thousands_separator_is_not_taken_for_the_end_of_the_radius(load, separator, radius):
    rows = [separator.join([f"{lat:g}", f"{lon:g}", radius]) for lat, lon, _ in table()]
    with pytest.raises(ValueError, match=r"line 1: .* no thousands separator"):
        load("\n".join(rows))


@pytest.mark.parametrize("row", ["{:.0f},{:.0f},{:.3f}", "{:4.0f},{:3.0f},{:.3f}", "{:.0f} {:.0f} {:.3f}"])
def test_nor_are_the_separators_of_columns_taken_for_one(load, row):
    rows = [row.format(*point) for point in table() * [1, 1, 100]]
    assert_is_the_ball(load("\n".join(rows)), WEST, scale=100)


def test_a_data_frame_with_its_index(load):
    rows = "".join(f"{number},{lat},{lon},{r}\n" for number, (lat, lon, r) in enumerate(table(*CELLS)))
    assert_is_the_ball(load(f",lat,lon,r\n{rows}"), EAST)


def pds3(longitude="", description="", names=("LATITUDE", "LONGITUDE", "BALL_RADIUS")):
    extras = {"LONGITUDE": longitude, "BALL_RADIUS": 'UNIT = "KILOMETER"', "HEIGHT": 'UNIT = "METER"'}
    columns = "".join(f'OBJECT = COLUMN\nNAME = "{n}"\n{extras.get(n, "")}\nEND_OBJECT = COLUMN\n' for n in names)
    table = f'OBJECT = TABLE\nDESCRIPTION = "{description}"\n{columns}END_OBJECT = TABLE\n'
    return f'PDS_VERSION_ID = PDS3\n^TABLE = "BALL.TAB"\n{table}END\n'.replace("\n", "  \r\n")


PDS4 = """<Product_Observational><file_name>ball.tab</file_name>
<Field_Character><name>Latitude</name><unit>deg</unit></Field_Character>
<Field_Character><name>Longitude</name><description>Longitude increases to the east.</description></Field_Character>
<Field_Character><name>Radius</name><unit>km</unit></Field_Character></Product_Observational>"""
SAYS_EAST = pds3('POSITIVE_LONGITUDE_DIRECTION = "EAST"', "A crater lies at 160 degrees west longitude.")


@pytest.mark.parametrize(
    ("name", "label", "rows", "centre"),
    [
        ("ball.lbl", SAYS_EAST, table(), EAST),
        ("BALL.LBL", pds3(description="A grid in latitude and west\n   longitude."), table(*CELLS), WEST),
        ("ball.lbl", pds3(names=("LONGITUDE", "LATITUDE", "HEIGHT", "BALL_RADIUS")), table()[:, [1, 0, 0, 2]], EAST),
        ("ball.xml", PDS4, table(), EAST),
    ],
    ids=["keyword", "words", "columns", "pds4"],
)
def test_a_label_beside_the_file_is_used(load, tmp_path, name, label, rows, centre):
    (tmp_path / name).write_text(label)
    assert_is_the_ball(load(lines(rows), unit=None), centre, scale=1000)


def test_a_label_may_head_the_file_and_a_choice_that_contradicts_it_is_named(load):
    text = SAYS_EAST + lines(table())
    assert_is_the_ball(load(text, unit=None), EAST, scale=1000)
    with pytest.warns(UserWarning, match="table_longitude west contradicts its label"):
        assert_is_the_ball(load(text, unit=None, table_longitude="west"), WEST, scale=1000)
    with pytest.warns(UserWarning, match="unit m contradicts ball.tab, which is in km"):
        assert_is_the_ball(load(text, unit="m"), EAST)


BY_KIND = [
    "Longitude, positive west on a moon but positive east on an asteroid or a comet.",
    "For satellites, longitudes increase to the west. For asteroids and comets, they\n  increase to the east.",
    "East longitude for comets and asteroids; for natural satellites, west longitude.",
    "Longitude (satellites: west, asteroids: east)",
]


def with_target(form, target, wording):
    """A label that names a target, with the wording in the longitude's column or above the columns."""
    if form == "pds4":
        target = f"<Target_Identification><name>A</name><type>{target}</type></Target_Identification><file_name>"
        return PDS4.replace("Longitude increases to the east.", wording).replace("<file_name>", target)
    label = pds3(f'DESCRIPTION = "{wording}"') if form == "column" else pds3(description=wording)
    return label.replace("^TABLE", f"{target}\r\n^TABLE")


@pytest.mark.parametrize("wording", BY_KIND)
def test_a_label_that_names_both_directions_means_that_of_its_target(load, tmp_path, wording):
    text = lines(table(*CELLS))
    for form, target, centre in [
        ("pds4", "Asteroid", EAST),
        ("pds4", "Comet", EAST),
        ("pds4", "Satellite", WEST),
        ("column", 'TARGET_TYPE = "ASTEROID"', EAST),
        ("column", 'TARGET_NAME = "PHOBOS"\nTARGET_TYPE = SATELLITE', WEST),
        ("table", 'TARGET_NAME = "243 IDA"', EAST),
        ("table", 'TARGET_NAME = "1P/HALLEY"', EAST),
        ("table", 'TARGET_NAME = "S17 PANDORA"', WEST),
    ]:
        (tmp_path / "ball.lbl").write_text(with_target(form, target, wording))
        assert_is_the_ball(load(text, unit=None), centre, scale=1000)


@pytest.mark.parametrize(
    ("target", "wording"),
    [
        ("TARGET_NAME = PEBBLE", BY_KIND[0]),
        ("TARGET_TYPE = COMET", "Longitude is positive west for satellites and comets, and east for asteroids."),
        ("TARGET_TYPE = ASTEROID", "West longitude, except on asteroids, where it is east."),
        ("TARGET_TYPE = ASTEROID", "Longitude, positive west before 2003 and positive east since."),
    ],
)
@pytest.mark.filterwarnings("error")
def test_one_that_does_not_settle_it_needs_the_users_choice(load, tmp_path, target, wording):
    (tmp_path / "ball.lbl").write_text(with_target("column", target, wording))
    with pytest.raises(ValueError, match=r"both east and west longitude.*give table_longitude"):
        load(lines(table()), unit=None)
    assert_is_the_ball(load(lines(table()), unit=None, table_longitude="east"), EAST, scale=1000)


@pytest.mark.parametrize("heading", ["", "latitude,longitude,radius"])
@pytest.mark.parametrize("further", [[], ["7.5"]])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_an_empty_cell_is_named(load, heading, further, separator):
    for row, column in [(0, 0), (0, 1), (0, 2), (1, 2), (40, 1), (40, 2)]:
        cells = [[f"{value:g}" for value in point] + further for point in table()[:99]]
        cells[row][column] = ""
        names = [heading.split(",") + ["sigma"] * len(further)] if heading else []
        with pytest.raises(ValueError, match=f"line {row + 1 + len(names)}: the cell in column {column + 1} is empty"):
            load("\n".join(map(separator.join, names + cells)))


def test_an_empty_column_or_an_empty_remark_is_no_fault(load):
    rows = [f",{lat},{lon},{radius},{'checked' * bool(lon)}" for lat, lon, radius in table()]
    assert_is_the_ball(load("\n".join(rows) + "\n,,,,\n"), WEST)


def test_a_converted_mesh_does_not_take_the_unit_of_the_tables_label(tmp_path):
    (tmp_path / "ball.lbl").write_text(SAYS_EAST)
    (tmp_path / "ball.obj").write_text(obj_text(CUBE_VERTICES, CUBE_FACES))
    with pytest.raises(ValueError, match="does not state its unit"):
        load_shape(tmp_path / "ball.obj")


def test_a_table_cut_short_anywhere_is_refused(load):
    for rows in (table(*(angles[::3] for angles in NODES))[:-12], table(np.arange(-75, 90, 30), CELLS[1][::4])):
        for ordered in (rows, rows[np.argsort(rows[:, 1] % 360, kind="stable")]):
            for count in range(1, len(rows) - 1):
                with pytest.raises(ValueError, match="truncated"):
                    load(lines(ordered[:count]))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (lines(np.delete(table(), 100, axis=0)), {}, "1 points are missing"),
        (lines(table() * [np.pi / 180, np.pi / 180, 1]), {}, "in degrees"),
        (lines(table() + np.array([90, 0, 0])), {}, "run from 0 to 180"),
        (lines(table() - [0, 0, 5]), {}, "every radius must be above zero"),
        (lines(table()) + "0 10 7\n", {}, "two radii at latitude 0 and longitude 10"),
        ("lat lon elevation\n" + lines(table()), {}, "elevation, and not the radius"),
        (lines(table()[:, :2]), {}, "line 1: expected two angles and a radius"),
        (lines(table()), {"table_longitude": "left"}, "choose from east, west"),
        (obj_text(CUBE_VERTICES, CUBE_FACES), {"table_longitude": "west"}, "which this file is not"),
    ],
    ids=["gap", "radians", "colatitude", "heights", "twice", "elevation", "no radii", "bad choice", "not a table"],
)
def test_what_would_be_misread_is_refused(load, text, options, message):
    with pytest.raises(ValueError, match=message):
        load(text, **options)


def test_thomass_phobos_matches_the_dsk_and_its_mirror_image_does_not():
    truth = load_body(shape_file("phobos_lores.bds"), density=1860, spin_period=27554).shape.vertices
    misses = {}
    for direction in (None, "east"):
        body = load_body(
            shape_file("m1phobos.tab"), unit="km", density=1860, spin_period=27554, table_longitude=direction
        )
        assert body.shape.volume == pytest.approx(5752e9, rel=1e-3)
        misses[direction] = np.abs(body.surface.clearance(truth)[0]).mean()
    assert misses[None] < 50 < 200 < misses["east"]


def test_the_choice_is_a_flag_and_a_task_option(tmp_path, capsys):
    path = tmp_path / "ball.tab"
    path.write_text(lines(table()))
    assert main(["inspect", str(path), "--unit", "km", "--table-longitude", "east"]) == 0
    centre = capsys.readouterr().out.partition("Centre of mass")[2].partition(" m")[0]
    np.testing.assert_allclose([float(part) for part in centre.split(",")], 1000 * EAST, atol=20)

    options = {"body": path, "unit": "km", "density": 2000, "spin_period": 3e4, "gravity": "point-mass"}
    chosen, default = (make_task("Landing-v0", table_longitude=way, **options).resolve() for way in ("east", None))
    assert_is_the_ball(chosen.world.body.shape, EAST, scale=1000)
    assert describe(chosen)["task"]["table_longitude"] == "east"
    assert "table_longitude" not in describe(default)["task"]  # so earlier sweeps keep their finished work


@pytest.mark.parametrize(("way", "side"), [("east", 1), ("West", -1)])
def test_the_choice_is_a_key_of_each_shape_in_a_scenario(tmp_path, way, side):
    (tmp_path / "ball.tab").write_text(lines(table()))
    shape = f'file = "ball.tab", table_longitude = "{way}", density = 2000'
    (tmp_path / "s.toml").write_text(
        f"""version = 1
        body = {{{shape}, unit = "km", spin_period = 3e4, regions = [{{{shape}, unit = 100}}]}}
        companion = {{{shape}, unit = 100, spin_period = 3e4, separation = "50km"}}"""
    )
    task = make_task("Landing-v0", scenario=tmp_path / "s.toml")
    centre = EAST * [1, side, 1]
    assert_is_the_ball(task.load_shape(), centre, scale=1000)
    assert_is_the_ball(task.regions[0].shape, centre, scale=100)
    assert_is_the_ball(task.companion.body.shape, centre, scale=100)
