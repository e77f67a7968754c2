"""Tables whose headings have several words, or whose units are stated elsewhere."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridless import InputError, read_array, read_calibration
from gridless.io.tables.array_file import read_array_file

POINTS = np.array([[0.06, 0], [0, 0.125], [-0.05, 0]])
DEGREES = np.array([0, 114.6, -40])
IN_CM = {
    "column": ("x,y,unit", "{x},{y},cm"),
    "column, no header": ("", "{x},{y},cm"),
    "two columns": ("x;x unit;y;y unit", "{x};CM;{y};cm"),
    "comment": ("# units: cm\nx,y", "{x},{y}"),
    "comment, no header": ("% all dimensions are centimetres", "{x} {y}"),
    "bare comment": ("# cm\nx,y", "{x},{y}"),
    "title": ("Positions in cm\nx,y", "{x},{y}"),
    "title, no header": ("Antenna positions (cm)", "{x},{y}"),
    "title row": ("Units,cm\nDate,dd/mm/yyyy\nx,y", "{x},{y}"),
    "named in a comment": ("# x and y in cm, cable in ft\nx,y,cable", "{x},{y},3"),
    "beside an amount": ("# on a 3 m mast; coordinates in cm\nx,y", "{x},{y}"),
    "after the header": ("x,y # in cm", "{x},{y}"),
    "spare heading": ("x,y,(cm)", "{x},{y}"),
    "below": ("x,y", "{x},{y}", "All values in cm"),
    "cells": ("x,y", "{x} cm,{y}cm"),
    "cells and spaces": ("x y", "{x} cm {y} cm"),
    "heading first": ("# units: mm\nx (cm),y (cm)", "{x},{y}"),
    "words": ("Antenna name,X offset from centre (cm),Y offset from centre (cm)", "A{n},{x},{y}"),
    "words and spaces": ("antenna name x position (cm) y position (cm)", "A{n} {x} {y}"),
    "aligned": ("which one   local x (cm)   local y (cm)", "A{n} {x} {y}"),
    "errors beside": ("x (cm),x error (cm),y (cm),z error (cm)", "{x},1,{y},1"),
    "yaml comment": ("# in cm\npositions:", "- [{x}, {y}]"),
    "yaml cells": ("positions:", "- [{x} cm, {y}cm]"),
}
PHASES = {
    "offset": ("channel,phase offset (deg)", "{n},{deg}"),
    "many": ("RX channel index;Measured phase relative to ch0 [°]", "{n};{deg}"),
    "tabs": ("Channel\tGain error (dB)\tPhase error (deg)", "{n}\t0\t{deg}"),
    "spaces": ("channel number phase offset (rad)", "{n} {rad}"),
    "comment": ("# channel,phase shift (deg)", "{n},{deg}"),
    "one column": ("phase difference in degrees", "{deg}"),
    "deviation beside": ("channel,phase std (deg),phase angle (deg)", "{n},0.1,{deg}"),
    "remark": ("# phase in radians, gain in dB\nchannel,gain,phase", "{n},0,{rad}"),
    "column": ("channel,phase,unit", "{n},{rad},rad"),
    "cells": ("channel,phase", "{n},{deg}°"),
}


def saved(folder, head, row, foot="", scale=100):
    rows = [
        row.format(n=n, x=x, y=y, deg=deg, rad=np.radians(deg))
        for n, ((x, y), deg) in enumerate(zip(scale * POINTS, DEGREES, strict=True))
    ]
    (folder / "table.txt").write_text("\n".join([head, *rows, foot]))
    return folder / "table.txt"


@pytest.mark.filterwarnings("error:.*unit", "ignore:.*is (not used|read as)")
@pytest.mark.parametrize("form", IN_CM)
def test_centimetres_are_used_wherever_they_are_stated(tmp_path, form):
    found = read_array_file(saved(tmp_path, *IN_CM[form])).positions
    np.testing.assert_allclose(found, np.c_[POINTS, [0, 0, 0]][:, : found.shape[1]], atol=1e-12)


@given(
    st.sampled_from([("mm", 1e3), ("inches", 1 / 0.0254), ("in", 1 / 0.0254), ("m", 1)]),
    st.sampled_from(["# units: {}", "Positions in {}", "Coordinates [{}]", "// Unit = {}."]),
    st.sampled_from([",", ";", "\t", " "]),
    st.booleans(),
)
def test_any_unit_in_any_remark(tmp_path_factory, unit, remark, separator, header):
    head = remark.format(unit[0]) + f"\nx{separator}y" * header
    row = f"{{x:.6f}}{separator}{{y:.6f}}"
    path = saved(tmp_path_factory.mktemp("unit"), head, row, scale=unit[1])
    np.testing.assert_allclose(read_array_file(path).positions[:, :2], POINTS, atol=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "remark",
    [
        "Measured in the lab by M. Smith",
        "half wavelength spacing",
        "lambda/2 grid",
        "hh:mm",
        "line (wavelength 0.125 m)",
        "mast height (m): 3",
        "3 m up",
    ],
)
def test_a_word_that_looks_like_a_unit_is_none(tmp_path, remark):
    found = read_array_file(saved(tmp_path, f"# {remark}\nx,y", "{x},{y}", scale=1))
    assert not found.in_wavelengths
    np.testing.assert_array_equal(found.positions[:, :2], POINTS)


@pytest.mark.parametrize(
    ("remark", "said"),
    [
        ("a ring of 10 cm", "read in metres"),
        ("cables in feet", "taking the unit feet"),
        ("spacing (mm): 62.5", "read in metres"),
        ("radius_cm,10", "read in metres"),
    ],
)
def test_a_doubtful_remark_is_named(tmp_path, remark, said):
    with pytest.warns(UserWarning, match=said):
        read_array_file(saved(tmp_path, f"# {remark}\nx,y", "{x},{y}"))


@pytest.mark.parametrize(
    ("head", "row", "cause"),
    [
        ("# units: cm\n# positions in mm\nx,y", "{x},{y}", "units cm and mm"),
        ("# units: cubits\nx,y", "{x},{y}", "unknown unit 'cubits'"),
        ("# positions in half wavelengths\nx,y", "{x},{y}", "unknown unit"),
        ("# positions in lambda/2\nx,y", "{x},{y}", "unknown unit"),
        ("x,y,unit\n1,1,mm", "{x},{y},cm", "units cm and mm"),
        ("x (mm),y (mm)", "{x} cm,{y}", "mixes the units"),
        ("which one x y z", "A{n} {x} {y} 0", "5 headings for 4 columns"),
        ("units: mm\npositions:", "- [{x} cm, {y}]", "mixes the units"),
    ],
)
def test_positions_in_doubt_are_refused(tmp_path, head, row, cause):
    with pytest.raises(InputError, match=cause):
        read_array_file(saved(tmp_path, head, row))


def test_a_heading_with_unknown_words_is_named(tmp_path):
    with pytest.warns(UserWarning, match="'z of the feed' is read as z"):
        read_array_file(saved(tmp_path, "x,y,z of the feed", "{x},{y},0"))


@pytest.mark.filterwarnings("ignore:.*is (not used|read as)")
@pytest.mark.parametrize("form", PHASES)
def test_phases_are_found_under_any_heading(tmp_path, form):
    gains = read_calibration(saved(tmp_path, *PHASES[form])).gains
    np.testing.assert_allclose(gains, np.exp(1j * np.radians(DEGREES)))


@pytest.mark.parametrize(
    ("head", "row", "cause"),
    [
        ("channel,phase correction (deg)", "{n},{deg}", "or its opposite"),
        ("channel,phase noise (deg)", "{n},{deg}", "needs a column headed"),
        ("Phase calibration", "{n},{deg}", "name the columns"),
        ("", "1{n},{rad}", "name the columns"),
        ("# in degrees", "{rad}", "name the columns"),
    ],
)
def test_a_calibration_in_doubt_is_refused(tmp_path, head, row, cause):
    with pytest.raises(InputError, match=cause):
        read_calibration(saved(tmp_path, head, row))


@pytest.mark.parametrize(
    "line", ["frequency_hz: 2.4 GHz", "frequency: 2400MHz", "Frequency: 2.4e6 kHz"]
)
def test_a_carrier_may_have_its_unit(tmp_path, line):
    array = read_array(saved(tmp_path, f"{line}\npositions:", "- [{x}, {y}]", scale=1))
    calibration = read_calibration(saved(tmp_path, f"# {line}\nphase (deg)", "{deg}"))
    assert array.frequency_hz == calibration.frequency_hz == 2.4e9


@pytest.mark.parametrize(
    ("name", "head"), [("a.FFD", "0 180 19"), ("a.txt", "// CST Farfield Source File")]
)
def test_one_elements_far_field_is_refused_as_that(tmp_path, name, head):
    with pytest.raises(InputError, match="one element's far field"):
        read_array_file(saved(tmp_path, head, "{x} {y} 0").rename(tmp_path / name))
