"""Array files that other programs write: antenna lists, field patterns, and what is neither."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capture_files import response
from gridless import InputError, read_array, read_calibration
from gridless.io.tables import array_file
from gridless.io.tables.array_file import read_array_file

pytestmark = pytest.mark.filterwarnings("ignore:.*is not used")

POINTS = [[0.06, 0.0, 0.01], [0.0, 0.125, 0.0], [-0.05, 0.5, 0.0]]
ANGLES = np.arange(0, 360, 15)
FIELDS = np.array([response(angle) for angle in ANGLES])[:, :3] * [1, 0.5, 0.8]
LISTS = {
    "comment header": ("# site=roof\n# x y z diam pad mount owner", "{x} {y} {z} 0.3 P{n} az lab"),
    "boresight": ("x,y,z,theta,phi,azimuth,radius", "{x},{y},{z},90,{n}0,5,0.2"),
    "feed": ("east,north,up,amplitude,phase", "{x},{y},{z},1,{n}0"),
    "mast": ("x,y,z,height", "{x},{y},{z},12"),
    "survey": ("Name\tEasting (m)\tNorthing (m)\tAltitude (m)\tNote", "A {n}\t{x}\t{y}\t{z}\t"),
    "letters": ("id;E;N;U;cable (m)", "{n};{x};{y};{z};3.25"),
    "two frames": ("X,Y,Z,East,North,Up", "3826577.1,461022.9,5064892.7,{x},{y},{z}"),
    "spaced names": ("", "Ant {n}, {x}, {y}, {z}"),
    "tabs and spaces": ("", "A{n} {x}\t{y}\t{z}"),
    "indexed names": ("", "rx[{n}],{x},{y},{z}"),
    "yaml by another name": ("positions:", "  - [{x}, {y}, {z}]"),
}


def listed(header, row, footer=""):
    rows = [row.format(n=n + 1, x=x, y=y, z=z) for n, (x, y, z) in enumerate(POINTS)]
    return "\n".join([header, *rows, footer])


def saved(folder, content, name="array.txt"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def table(header, rows, separator=","):
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)])


@pytest.mark.parametrize("form", LISTS)
def test_further_columns_leave_the_coordinates_alone(tmp_path, form):
    np.testing.assert_array_equal(
        read_array_file(saved(tmp_path, listed(*LISTS[form]))).positions, POINTS
    )


@given(st.permutations(["x", "y", "z", "phi", "theta", "gain", "phase", "height", "r", "u"]))
def test_columns_may_come_in_any_order(tmp_path_factory, names):
    row = ",".join(f"{{{name}}}" if name in "xyz" else "7" for name in names)
    path = saved(tmp_path_factory.mktemp("list"), listed(",".join(names), row))
    np.testing.assert_array_equal(read_array_file(path).positions, POINTS)


NO_TABLES = [
    ("is XML", listed("<array>", '<mic id=" {n} " x=" {x} " y=" {y} "/>', "</array>")),
    ("is HTML", listed("<html><pre>", "{x} {y} {z}", "</pre></html>")),
    ("is JSON", json.dumps({"points": POINTS}, indent=1)),
    ("is JSON", json.dumps(POINTS, indent=1)),
    ("is JSON", listed("", "[{x}, {y}, {z}]")),
    ("neither a number nor a name", listed("", "[ {x} {y} {z}]")),
    ("neither a number nor a name", listed("", "({n}, {x}, {y}, {z})")),
    ("neither a number nor a name", listed("", "{x} {y} {z};")),
    ("neither a number nor a name", listed("", "p {n} = {x} {y}")),
    ("NumPy .npy", b"\x93NUMPY\x01\x00" + bytes(99)),
    ("PDF", b"%PDF-1.4\n1 0 obj\n2 0 obj\n"),
    ("a line of over", "1," * 2**22),
]


@pytest.mark.parametrize("read", [read_array_file, read_calibration])
@pytest.mark.parametrize(("cause", "content"), NO_TABLES, ids=[cause for cause, _ in NO_TABLES])
def test_what_is_no_table_is_refused_as_what_it_is(tmp_path, read, cause, content):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (listed("x,y,z", "382657{n},461022,5064892"), "Earth-centred"),
        (listed("", "{x} {y} {z} 0.3"), "unknown which are x, y and z"),
        (listed("x y z name", "{x} {y} {z} mast {n}"), "in quotes"),
    ],
)
def test_a_list_that_cannot_be_used_names_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_array(saved(tmp_path, content), 1e9)


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("a.csv", "x,y\n", "0.5,0.25\n"),
        ("a.txt", "", "1 2\n"),
        ("a.yml", "positions:\n", "- [0, 1]\n"),
    ],
)
def test_an_endless_array_is_refused_before_its_end_is_parsed(
    tmp_path, monkeypatch, name, header, row
):
    monkeypatch.delattr(array_file, "read_table")
    with pytest.raises(InputError, match="limit of 16384 elements"):
        read_array_file(saved(tmp_path, header + row * 40000 + "[[[", name))


def test_a_spreadsheets_empty_rows_do_not_count_as_elements(tmp_path):
    text = listed("x,y,z", "{x},{y},{z}", ",,\n" * 2**20)
    np.testing.assert_array_equal(read_array_file(saved(tmp_path, text)).positions, POINTS)


def test_yaml_that_is_nested_without_end_is_refused(tmp_path):
    with pytest.raises(InputError, match="nested too deeply"):
        read_array_file(saved(tmp_path, "positions: " + "[" * 100000, "a.yaml"))


def export(form):
    pairs = list(zip(ANGLES, FIELDS, strict=True))
    if form == "sphere":  # with a column in mV, and the other elevations
        header = '"Freq [GHz]","Phi [deg]","Theta [deg]"'
        for mark, unit in ("", "V"), ("_1", "mV"), ("_2", "V"):
            header += f',"re(rETheta){mark} [{unit}]","im(rETheta){mark} [{unit}]"'
        rows = [
            [2.4, phi, theta, *(field ** (theta / 90) * [1, 1000, 1]).view(float)]
            for theta in (45, 90, 135)
            for phi, field in pairs
        ]
        return table(header, rows)
    if form == "variations":
        names = [
            f"{name} - Freq='2.4GHz' Theta='90deg' port='{n}'"
            for name in ("dB(rEPhi) []", "ang_rad(rEPhi) [rad]")
            for n in range(3)
        ]
        rows = [[phi, *20 * np.log10(abs(field)), *np.angle(field)] for phi, field in pairs]
        return table(",".join(["Phi [deg]", *names]), rows)
    if form == "negative theta":  # and two polarisations, in columns that are padded with spaces
        header = "Element  Theta [deg.]  Phi   [deg.]  Abs(E   )[V/m   ]  Abs(Theta)[V/m   ]  "
        header += "Phase(Theta)[deg.]  Abs(Phi  )[V/m   ]  Phase(Phi  )[deg.]  Ax.Ratio[      ]\n"
        rows = [
            [n, 90 if phi < 180 else -90, phi % 180, 1, 0.01, 77, abs(e), np.angle(e, True), 40]
            for phi, field in pairs
            for n, e in enumerate(field)
        ]
        return table(header + "-" * 99, rows, "   ")
    rows = [[phi, up, *(field + up).view(float)] for up in (-10, 0) for phi, field in pairs]
    return table("azimuth,elevation,re0,im0,re1,im1,re2,im2", rows)


@pytest.mark.filterwarnings("ignore:.*using the phi polarisation")
@pytest.mark.parametrize("form", ["sphere", "variations", "negative theta", "elevations"])
def test_the_azimuth_cut_of_a_field_solvers_export(tmp_path, form):
    array = read_array(saved(tmp_path, export(form)))
    np.testing.assert_array_equal(array.azimuth_deg, ANGLES)
    np.testing.assert_allclose(array.responses, FIELDS, atol=1e-12)


def pattern(thetas, phis, frequencies=(1,), fields="re_0,im_0,re_1,im_1"):
    values = [1] * len(fields.split(","))
    rows = [[f, theta, phi, *values] for f in frequencies for theta in thetas for phi in phis]
    return table(f"Freq [GHz],Theta [deg],Phi [deg],{fields}", rows)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pattern(range(0, 181, 10), [0]), "is an elevation cut"),
        (pattern([30, 60], ANGLES), "no row of 'Theta .* is in the horizontal plane"),
        (pattern([90], ANGLES, (1, 2)), "2 frequencies"),
        (pattern([90], ANGLES, fields="dB(GainTotal) []"), "no phase"),
        (pattern([90], ANGLES, fields="re(rETheta) [V],im(rETheta) [V]"), "one element"),
    ],
    ids=["elevation", "no horizon", "frequencies", "gain", "one element"],
)
def test_an_export_with_no_usable_cut_names_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_array_file(saved(tmp_path, content))


def test_a_cut_above_the_horizon_is_read_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="elevation of 30°"):
        assert read_array_file(saved(tmp_path, pattern([60], ANGLES))).size == 2
