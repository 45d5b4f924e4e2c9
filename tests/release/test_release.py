"""Programs and files of a release keep working. record.py wrote the folder 1aa3598, once and for all."""

import json
import operator
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mestoolbox as mt
from tests.release import record

FOLDER = Path(__file__).parent / "1aa3598"
RELEASED = json.loads((FOLDER / "interface.json").read_text(encoding="utf-8"))


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def saved(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def assert_holds(value, stored, where):
    """`stored` is the JSON form of `value`, in which null stands for NaN too."""
    if isinstance(stored, dict):
        for key, item in stored.items():
            assert_holds(value[key], item, f"{where}.{key}")
    elif value is None or np.asarray(value).dtype.kind == "U":
        assert value == stored, where
    else:
        assert np.shape(value) == np.shape(stored), where
        assert_allclose(np.array(value, float), np.array(stored, float), rtol=1e-8, atol=1e-12, err_msg=where)


def assert_same_content(result, name):
    stored = saved(name)
    for field in RELEASED["results"][name]["fields"]:
        if field == "table":
            table = result.table
            assert list(table.index.get_level_values("source").unique()) == stored["table"].pop("source")
            for column, values in stored["table"].items():
                assert_holds(table[column], np.array(values, float).T.ravel(), f"{name}.table.{column}")
        else:
            assert_holds(result[field], stored[field], f"{name}.{field}")


def test_names():
    assert set(RELEASED["names"]) <= set(mt.__all__)
    assert all(hasattr(mt, name) for name in RELEASED["names"])
    assert set(RELEASED["simulate_coverage"]) <= set(mt.simulate_coverage("independent", 5, "md", n_rep=2))


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_arguments_keep_their_places_and_defaults(name):
    then, now = RELEASED["functions"][name], record.parameters(operator.attrgetter(name)(mt))
    assert {key: now.get(key) for key in then} == then
    for added in now.keys() - then.keys():
        kind, default = now[added]
        assert kind == "VAR_KEYWORD" or default is not None, added
    positional = [key for key, (kind, _) in then.items() if kind == "POSITIONAL_OR_KEYWORD"]
    assert list(now)[: len(positional)] == positional


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command):
    now = record.flags()[command]
    for spelling, then in RELEASED["flags"][command].items():
        assert now[spelling]["values"] == then["values"], spelling
        assert now[spelling]["required"] <= then["required"], spelling
        assert not now[spelling]["choices"] or set(then["choices"]) <= set(now[spelling]["choices"]), spelling
    assert not any(flag["required"] for spelling, flag in now.items() if spelling not in RELEASED["flags"][command])


@pytest.mark.parametrize("name", record.CALLS)
def test_fields_and_columns(name):
    for result in (record.result_of(name), unpickled(name)):
        now, then = record.appearance(result), RELEASED["results"][name]
        assert set(then["fields"]) <= set(now["fields"])
        assert (now["frame"], now.get("table")) == (then["frame"], then.get("table"))


@pytest.mark.parametrize("name", record.SETTLED)
def test_numbers(name):
    assert_same_content(record.result_of(name), name)


@pytest.mark.parametrize("name", record.CALLS)
def test_pickles_open_whole(name):
    result = unpickled(name)
    assert_same_content(result, name)
    assert_same_content(pickle.loads(pickle.dumps(result)), name)
    assert "n = " in str(result) or "observations" in str(result)


@pytest.mark.parametrize("name", record.CALLS)
def test_saved_json_keeps_its_keys(name, tmp_path):
    unpickled(name).save(tmp_path / "again.json")
    again, then = json.loads((tmp_path / "again.json").read_text(encoding="utf-8")), saved(name)
    del then["format_version"]
    assert {key: again[key] for key in then} == then


def test_name_value_pairs_still_follow_the_positional_arguments():
    assert mt.mestab([[19, 8], [7, 16]], "confLevel", 0.9).conf_level == 0.9
    assert mt.mes(record.x, record.y, "md", "isDep", 1).is_dep


def test_a_pickled_record_opens():
    assert_holds(unpickled("record"), saved("mes")["t"], "t")
