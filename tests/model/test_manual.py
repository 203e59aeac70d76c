"""docs/model.md names every column of an estimate."""

from model import chain, plant
from tests.model.plants import PILOT, SITE, weather
from tests.needs import ROOT

PAGE = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")


def test_every_column_of_an_estimate_is_described():
    table = chain.estimate(weather(minutes=60), SITE, PILOT, plant.Models(power="single_diode"))
    assert [name for name in table if f"`{name}`" not in PAGE] == []
