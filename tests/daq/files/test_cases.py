"""Made-up files in the layout of real ones, each with its right result in `expected.json`."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))


def options_of(name):
    return [CASES / each if each.endswith(".toml") else each for each in EXPECTED[name]["options"]]


def table_of(result):
    assert result.status == 0, result.err
    return pd.read_csv(io.StringIO(result.out))


@pytest.mark.parametrize("name", EXPECTED)
def test_case(pvstation, name):
    expected = EXPECTED[name]
    result = pvstation("convert", CASES / name, *options_of(name))
    table = table_of(result)
    first = table.iloc[0]
    assert (len(table), first["time"]) == (expected["rows"], expected["first_time"])
    assert first[list(expected["first_values"])].to_dict() == pytest.approx(
        expected["first_values"]
    )
    assert set(table["period"]) == {expected.get("period", first["period"])}
    assert "pressure_sea_level" not in table
    assert "warning" not in result.err
    assert ", 0 skipped" in result.err
