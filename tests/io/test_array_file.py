import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capture_files import POSITIONS, points, response, wave, write_sigmf
from gridless import InputError, read_array, read_combiner
from gridless.io.tables.array_file import read_array_file

POINTS = [[0.06, 0, 0], [0, 0.125, 0], [-0.05, 0, 0]]
PLAIN = "x,y\n0.06,0\n0,0.125\n-0.05,0\n"
SAME = {
    "plain": PLAIN,
    "no header": PLAIN[4:],
    "bom": b"\xef\xbb\xbf" + PLAIN.encode(),
    "utf-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "old mac": PLAIN.replace("\n", "\r"),
    "windows code page": ("Meßaufbau\n" + PLAIN).encode("cp1252"),
    "decimal commas": "X;Y\n0,06;0\n0;0,125\n-0,05;0\n",
    "decimal commas, no header": "0,06;0\n0;0,125\n-0,05;0\n",
    "quoted decimal commas": 'x,y\n"0,06",0\n0,"0,125"\n"-0,05",0\n',
    "excel hint": "sep=;\nx;y;\n0,06;0;\n;;\n0;0,125;\n−0,05;0;\n",
    "title": "Roof array,2026\n\n# taped, twice\nx,y\n\n0.06,0\n# mast\n0,0.125\n-0.05,0 # last\n",
    "title, no header": "Array 3 of 2026\n0.06,0\n0,0.125\n-0.05,0\n",
    "savetxt": "# x (mm) y (mm)\n6.0e+01 0\n0 1.25e+02\n-5.0e+01 0\n",
    "names": "Name,X [cm],Y [cm]\nA1,6,0\nA2,0,12.5\nB1,-5,0\n",
    "total row": "name,x,y\nA,0.06,0\nB,0,0.125\nC,-0.05,0\nTotal,0.01,0.125\n",
    "two-line cells": 'name,"x\n(mm)","y\n(mm)"\n"A\n1",60,0\nB,0,125\nC,-50,0\n',
    "grouped digits": "x (um);y (um)\n60 000;0\n0;125\xa0000\n-50.000,0;0\n",
    "names, no header": "A1,0.06,0\nA2,0,0.125\nB1,-0.05,0\n",
    "pandas index": ",y_mm,x_mm\n0,0,60\n1,125,0\n2,0,-50\n",
    "hash index": "#,x (mm),y (mm)\n1,60,0\n2,0,125\n3,-50,0\n",
    "index, no header": "1,0.06,0,0\n2,0,0.125,0\n3,-0.05,0,0\n",
    "channel order": "channel,x,y\n2,-0.05,0\n0,0.06,0\n1,0,0.125\n",
    "unit row": "x,y\nmm,cm\n60,0\n0,12.5\n-50,0\n",
    "unit words": "x position in mm\ty/mm\n60\t0\n0\t125\n-50\t0\n",
    "polar": "Element,Radius (mm),Angle\n1,60,0\n2,125,90\n3,50,180\n",
    "polar radians": f"r,phi (rad)\n0.06,0\n0.125,{np.pi / 2}\n0.05,{np.pi}\n",
    "wavelengths": "x (λ),y (λ)\n0.6,0\n0,1.25\n-0.5,0\n",
}
REFUSED = {
    "x,y\n0,06,0\n0,0,125\n": "line 2.*decimal commas",
    "0,0\n0,06\n0,12\n": "decimal commas",
    "0,0.06,0\n1,0,0.125\n2,-0.05,0\n": "index or x",
    "x;y\n1,250;0.5\n0;0\n": "line 2.*thousands",
    'x (mm),y (mm)\n0,0\n"1,400",30\n': "line 3.*thousands",
    "x (mm);y (mm)\n0;0\n1.400;30\n": "line 3.*thousands",
    "r,angle\n0.06,0\n0.06,2.09\n0.06,4.19\n": "radians or degrees",
    "x (mm),y\n60,0\n0,125\n": "differ in unit",
    "x (furlong),y (furlong)\n1,0\n0,1\n": "unknown unit 'furlong'",
    "element,x,y\n1,0,0.125\n0,0.06,0\n": "not in the order",
    "x,y\n0.06,0\n0,\n0,0.1\n": "line 3, column 2",
    "x,y\n0.06,0\nnan,0.1\n": "line 3, column 1",
    "x,y\n0.06,0\nnan,nan\n": "line 3, column 1",
    "x,y\n0.06,0\n__import__('os'),0\n": "not a finite number",
    "x,y\n0.06,0\n#DIV/0!,0.1\n0,0.1\n": "line 3, column 1",
    "x,x,y\n0,0,0\n0.1,0.1,0\n": "mean the same",
    "lat,lon\n52.1,4.3\n52.2,4.3\n": "no column is known",
    "x,y\n60,0\n0,125\n": "check the units",
    "x (mm),y (mm)\n0.06,0\n0,0.125\n": "check the units",
    "x,y\n": "no rows",
    "PK\x03\x04\x00": "save it as CSV",
    "azimuth,re_0,im_0,re_1\n0,1,0,1\n90,1,0,1\n": "two columns",
    "azimuth,mag0,phase0,mag1,phase1\n0,-3,10,0,20\n90,0,10,0,20\n": "decibels",
}


def saved(folder, content, name="array.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("form", SAME)
def test_every_way_of_saving_gives_the_same_positions(tmp_path, form):
    array = read_array(saved(tmp_path, SAME[form]), 2.99792458e9)
    np.testing.assert_allclose(array.positions, POINTS, atol=1e-12)


@pytest.mark.parametrize(("content", "cause"), REFUSED.items())
def test_an_ambiguous_or_wrong_table_names_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_array(saved(tmp_path, content), 3e9)


def test_a_misspelt_column_is_named(tmp_path):
    with pytest.warns(UserWarning, match="'hieght' is not used"):
        read_array(saved(tmp_path, "x,y,hieght\n0,0,0\n0.1,0,0.2\n"), 3e9)


def test_whole_metres_along_x_are_not_an_index(tmp_path):
    array = read_array(saved(tmp_path, "0,0,0\n1,0,0\n2,0,0\n"), 150e6)
    assert array.positions[:, 0].tolist() == [0, 1, 2]


@given(
    st.lists(st.tuples(*[st.integers(-99999, 99999)] * 2), min_size=2, max_size=6),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (" ", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from(["", "My array\n", "# a, b; c\n\n"]),
)
def test_any_values_survive_any_locale(tmp_path_factory, values, marks, encoding, title):
    points = np.array([(0, 0), *values]) / 1000
    rows = [marks[0].join(f"{v:.3f}".replace(".", marks[1]) for v in row) for row in points]
    text = title + "\n".join([f"x{marks[0]}y", *rows])
    path = saved(tmp_path_factory.mktemp("table"), text.encode(encoding))
    np.testing.assert_array_equal(read_array_file(path).positions[:, :2], points)


@given(st.text('xy012,;.\t "#\n(m)-e', max_size=40))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    try:
        assert read_array(saved(tmp_path_factory.mktemp("table"), text), 1e9).size >= 2
    except InputError as error:
        assert "array.csv" in str(error)


def test_yaml_holds_the_carrier_and_units(tmp_path):
    text = "frequency_hz: 28e8\nunits: mm\npositions: [[60, 0], [0, 125], [-50, 0]]\n"
    path = saved(tmp_path, text.encode("utf-16"), "array.yaml")
    np.testing.assert_allclose(read_array(path).positions, POINTS)
    assert (read_array(path).frequency_hz, read_array(path, 1e9).frequency_hz) == (2.8e9, 1e9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version: 2\nrings: 3", "version 2"),
        ("unit: mm\npositions: [[0, 0], [60, 0]]", "unknown key 'unit'"),
        ("positions: [[0, 0], [0.1, 0]]", "frequency is unknown"),
        ("positions: [[0, 0], [0,1, 0]]", "decimals"),
        ("positions: !!python/object/apply:os.getcwd []", "positions"),
        ("units: m\nunits: mm\npositions: [[0, 0], [1, 0]]", "twice"),
        ("positions: [[0, 0]", "not valid YAML"),
    ],
)
def test_wrong_yaml_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_array(saved(tmp_path, text, "array.yml"))


@pytest.mark.parametrize("form", ["parts", "decibels", "long"])
def test_response_tables_give_the_same_values(tmp_path, form):
    angles = np.arange(0, 360, 10)
    values = np.array([response(angle) for angle in angles]) * np.linspace(0.5, 1, 6)
    pairs, names = np.stack([values.real, values.imag], 2), ("Re {}", "Im {}")
    if form == "decibels":
        pairs = np.stack([20 * np.log10(abs(values)), np.angle(values, deg=True)], 2)
        names = "Ant{} Mag (dB)", "Ant{} Phase (°)"
    header = ["Azimuth", *(name.format(n + 7) for n in range(6) for name in names)]
    rows = np.column_stack([angles, pairs.reshape(36, -1)]).tolist()
    if form == "long":
        header = ["element", "angle", "real", "imag"]
        rows = [[n, angle, *pairs[k, n]] for n in range(6) for k, angle in enumerate(angles)]
    gap = [[5] + [""] * 12] if form != "long" else [[0, 5, 1, 0]]
    text = "\n".join(";".join(map(str, row)) for row in [header, *gap, *rows]).replace(".", ",")
    azimuth_deg, responses, _ = read_array_file(saved(tmp_path, text)).responses
    np.testing.assert_array_equal(azimuth_deg, angles)
    np.testing.assert_allclose(responses, values, atol=1e-12)


def test_a_recording_gives_its_geometry_and_carrier(tmp_path):
    meta = write_sigmf(tmp_path / "a", wave(0, 3), [{"spatial_element_geometry": points()}])
    np.testing.assert_array_equal(read_array(meta).positions[:, :2], POSITIONS)
    assert read_array(meta).frequency_hz == 2.4e9


def test_a_combiner_file_is_never_unpickled(tmp_path):
    np.save(tmp_path / "w.npy", np.array([{}], object))
    with pytest.raises(InputError, match="plain array"):
        read_combiner(tmp_path / "w.npy")


def test_a_cut_combiner_file_is_refused(tmp_path):
    np.save(tmp_path / "w.npy", np.eye(4))
    with pytest.raises(InputError, match="cut short"):
        read_combiner(saved(tmp_path, (tmp_path / "w.npy").read_bytes()[:-3], "cut.npy"))
