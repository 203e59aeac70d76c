from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest

from validation.reduced import Joiner, concatenate, pack
from validation.report.json_writer import fields, plain, utc_text
from validation.report.table import Table, scaled


def test_packed_days_come_back_in_order_with_their_types():
    def day(*values):
        columns = {"x": np.array(values, np.float32), "on": np.array(values) > 1}
        return {"sums": pd.DataFrame(columns), "nothing": pd.DataFrame()}

    found = concatenate(
        {date(1970, 1, 9): day(3, np.nan), date(1970, 1, 5): day(), date(1970, 1, 2): day(0.5)}
    )
    expected = {"x": np.array([0.5, 3, np.nan], np.float32), "on": [False, True, False]}
    pd.testing.assert_frame_equal(found["sums"], pd.DataFrame(expected | {"day": [1, 8, 8]}))
    assert found["nothing"].empty


def test_only_the_wanted_subjects_are_joined_and_text_is_refused():
    joiner, table = Joiner("pair "), pd.DataFrame({"x": [1]})
    joiner.add(date(1970, 1, 1), pack({"array a": {"t": table}, "pair a": {"t": table + 1}}))
    assert {key: each["t"]["x"].tolist() for key, each in joiner.joined().items()} == {
        "pair a": [2]
    }
    with pytest.raises(TypeError, match="cause"):
        pack({"diagnosis": {"days": pd.DataFrame({"cause": ["snow"]})}})


def test_json_has_only_the_keys_that_are_named():
    @dataclass
    class Figures:
        day: date
        interval: tuple
        internal: int = 0

    figures = Figures(date(2019, 2, 1), (np.float32(0.5), np.nan))
    assert fields(figures, "day interval") == {"day": "2019-02-01", "interval": [0.5, None]}
    assert (utc_text(86400.7), utc_text(None)) == ("1970-01-02T00:00:00Z", None)
    with pytest.raises(TypeError, match="Figures"):
        plain({"figures": [figures]})


def test_a_table_keeps_its_numbers_and_rounds_them_only_to_show():
    rows = [["a", *scaled(100, 0.12345, None), np.int64(1234567), "text"]]
    table = Table("t", "abcde", rows, formats=("", "+.1f"))
    assert table.texts() == [["a", "+12.3", "\N{EN DASH}", "1234567", "text"]]
    assert table.numeric() == [False, True, False, True, False]
    assert table.with_notes([None]) == table
    assert table.with_notes(["few"]).rows[0][1::4] == [12.345, "few"]
