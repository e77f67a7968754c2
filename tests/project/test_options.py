"""The library, the blocks and GRC take their options from one declaration."""

import ast
import inspect
from dataclasses import fields
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import gridless

from gridless.options import REFUSED, Options, StreamOptions, check_together

ARRAY, BEAMS = gridless.Array.ring(6, 1e9), np.eye(6)
DEFAULTS = {one.name: one.default for one in fields(StreamOptions)}
ALL, OF_ESTIMATOR = set(DEFAULTS), {one.name for one in fields(Options)}
CONVEX, OF_SINK = {"method", "solver", "order"}, ALL - OF_ESTIMATOR - {"predict"}
LINK = ARRAY, ARRAY, BEAMS
TAKERS = {
    "Estimator": ((ARRAY,), OF_ESTIMATOR),
    "MimoEstimator": (LINK, OF_ESTIMATOR - CONVEX | {"symbol_period"}),
    "angle_estimator": ((ARRAY,), OF_ESTIMATOR),
    "covariance_sink": ((gridless.Combiner.identity(6), 64), OF_SINK | {"doppler"}),
    "mimo_estimator": (LINK, ALL - CONVEX - {"band", "signals", "predict"}),
    "receiver": ((ARRAY,), ALL),
}


@pytest.mark.parametrize("name", TAKERS)
def test_each_offers_its_options_with_the_declared_defaults(name):
    parameters = inspect.signature(getattr(gridless, name).__init__).parameters
    offered = {key: parameters[key].default for key in ALL & parameters.keys()}
    assert offered.keys() >= TAKERS[name][1] and offered.items() <= DEFAULTS.items()
    if name.islower():
        text = (Path(__file__).parents[2] / f"grc/gridless_{name}.block.yml").read_text("utf-8")
        shown = {
            p["id"]: p["default"] if p["dtype"] == "enum" else ast.literal_eval(p["default"])
            for p in yaml.safe_load(text)["parameters"]
            if p["id"] in ALL
        }
        assert shown == offered


@pytest.mark.parametrize("name", TAKERS)
def test_each_checks_every_value(name):
    arguments, taken = TAKERS[name]
    for key in sorted(key for key in taken if not isinstance(DEFAULTS[key], bool)):
        with pytest.raises(gridless.InputError, match=key.removesuffix("_deg")):
            getattr(gridless, name)(*arguments, **{key: "wrong"})


@pytest.mark.parametrize("name", [name for name in TAKERS if name != "covariance_sink"])
def test_each_consults_the_table(name):
    with pytest.raises(gridless.InputError, match="refine=False cannot go with doppler: the atoms"):
        getattr(gridless, name)(*TAKERS[name][0], refine=False, doppler=True)


@pytest.mark.parametrize(
    "names",
    [
        ("spread", "subcarriers"),
        *product(["tx_array"], ["spread", "dc", "squelch_db", "full_scale", "doppler"]),
        *product(["band", "signals"], ["block_length", "csi"]),
        ("band", "sounding"),
        ("band", "tx_array", "subcarriers"),
    ],
)
def test_what_the_physics_allows_is_in_no_row(names):
    assert not any(row.among(set(names)) for row in REFUSED)


def test_a_row_needs_one_name_of_each_group():
    check_together({"refine", "tx_array"})
    check_together({"refine", "elevation"})
    with pytest.raises(gridless.InputError, match="-R cannot go with tx_array and elevation"):
        check_together({"refine", "tx_array", "elevation"}, {"refine": "-R"})


def test_a_prediction_needs_doppler():
    with pytest.raises(gridless.InputError, match="doppler"):
        gridless.receiver(ARRAY, outputs="csi", predict=1e-3)
