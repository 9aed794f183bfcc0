"""Case files as people write them."""

import codecs
import math

import numpy as np
import pytest
from support.case_files import CASE, changed
from support.cases import random_case

from mkt.case.dataset import to_dataset
from mkt.case.load import load_case
from mkt.errors import InputError
from mkt.studies.systems import system_of


def test_a_case_becomes_blocks_and_scenarios(load):
    data = to_dataset(case := load().case)
    assert system_of(data).blocks_of(case.strategic).tolist() == [0]
    expected = {
        "node": ["NO", "Malmö"],
        "unit": ["hydro", "plant", "plant"],
        "number": [1, 1, 2],
        "firm": ["SP", "plant", "plant"],
        "block_node": [0, 1, 1],
        "capacity": [1000, 150, 150],
        "cost": [20.5, 40, 50],
        "up_limit": [0, 5, 5],
        "down_limit": [0, math.inf, math.inf],
        "backward": [1200],
        "probability": [0.25, 0.75],
        "demand": [[500, 400], [450, 400]],
        "imbalance": [[30, 0], [0, 0]],
    }
    assert {name: data[name].values.tolist() for name in expected} == expected


def test_a_units_own_keys_win_over_its_technologys(load):
    data = to_dataset(load(changed("technology: gas,", "technology: gas, up: {limit: [1, 2]},")).case)
    assert data["up_limit"].values.tolist() == [0, 1, 2]
    assert data["up_cost"].values.tolist()[1:] == [60, 60]


def test_a_forecast_is_the_mean_over_scenarios_that_look_alike(load):
    scenarios = """scenarios:
  a: {probability: 0.1, available: {plant: 1}}
  b: {probability: 0.3, available: {plant: 0.2}}
  c: {probability: 0.4, available: {plant: 0.5}, demand: {NO: 1}}
  d: {probability: 0.2, available: {plant: 0}, forecast: {plant: 0.9}}
"""
    data = to_dataset(load(CASE.split("scenarios:")[0] + scenarios).case)
    np.testing.assert_allclose(data["forecast"][:, 1], [60, 60, 75, 135])
    np.testing.assert_allclose(data["available"][:, 1], [150, 30, 75, 0])


def test_probabilities_near_one_are_rescaled_with_a_note(load):
    file = load(changed("0.25", "0.49", "0.75", "0.49"))
    assert to_dataset(file.case)["probability"].values.tolist() == [0.5, 0.5]
    assert "0.98" in file.notes[0]


SAVED = {
    "bom": CASE.encode("utf-8-sig"),
    "utf-16": CASE.encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + CASE.encode("utf-16-be"),
    "utf-16 unmarked": CASE.encode("utf-16-le"),
    "latin-1": CASE.encode("latin-1"),
    "windows-1252": (CASE + "# €/MWh").encode("cp1252"),
    "one stray byte": CASE.encode() + "# café".encode("cp1252"),
    "crlf": CASE.replace("\n", "\r\n").encode(),
    "cr": CASE.replace("\n", "\r").encode(),
    "decomposed": CASE.replace("ö", "o\u0308", 1).encode(),
    "exponent": changed("capacity: 1000", "capacity: 1e3").encode(),
    "spaced thousands": changed("1200", "1 200").encode(),
    "no-break space": changed("1200", "1\u00a0200").encode(),
    "leading zero": changed("limit: 10", "limit: 010").encode(),
    "quoted": changed("20.5", '"20.5"', "1200", "'1200'").encode(),
    "capitals": changed("offering", "Offering").encode(),
    "merge key": changed("{node: Malmö,", "{<<: {node: Malmö, capacity: 1},").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_same_case_however_it_was_saved(load, tmp_path, form):
    path = tmp_path / "saved.yaml"
    path.write_bytes(SAVED[form])
    assert load_case(path).case == load().case


@pytest.mark.parametrize("name", ["Yes", "off", "1", "010", "1.10", "12:00", "2024-01-01", "'[bold]'"])
def test_a_name_stays_as_typed(load, name):
    case = load(CASE.replace("Malmö", name)).case
    assert case.nodes[1] == case.lines["link"].end == name.strip("'")
    assert case.demand[name.strip("'")] == 400


@pytest.mark.parametrize(("word", "value"), [("Yes", True), ("NO", False), ("false", False)])
def test_yes_and_no_are_truth_values_where_one_is_needed(load, word, value):
    assert load(CASE + f"offering: {{withholding: {word}}}").case.offering.withholding is value


@pytest.mark.parametrize("written", [r"data\new.csv", r"'.\data\new.csv'", "data/new.csv"])
def test_paths_are_relative_to_the_case_with_either_slash(load, tmp_path, written):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "new.csv").touch()
    file = load(CASE + f"simulation:\n  history: {written}")
    assert file.file(("simulation", "history"), file.case.simulation.history) == tmp_path / "data" / "new.csv"
    with pytest.raises(InputError, match=r"line 20, simulation.history: there is no file"):
        file.file(("simulation", "history"), "~$old.csv")


def test_a_resolved_case_loads_as_itself(load):
    for seed in range(20):
        file = load(random_case(seed, own_nodes=1 + seed % 2, weather=seed % 3 == 0, scheduled=True))
        assert load(file.resolved).case.model_dump() == file.case.model_dump()


def test_the_arrays_without_xarray_are_those_of_the_dataset(load):
    case = load().case
    arrays, data = to_dataset(case), to_dataset(case)
    assert arrays.sizes == dict(data.sizes) and arrays.attrs == data.attrs
    for name, variable in data.variables.items():
        assert arrays[name].values.dtype == variable.values.dtype
        assert arrays[name].values.tolist() == variable.values.tolist()
