"""docs/model.md names every setting, choice and column."""

from typing import Literal, get_args, get_origin

from model import chain, plant
from tests.model.plants import PILOT, SITE, weather
from tests.needs import ROOT

PAGE = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")


def test_every_setting_and_choice_is_described():
    names = set(plant.REFLECTANCES)
    for kind in vars(plant).values():
        if isinstance(kind, type) and issubclass(kind, plant.Description):
            for name, field in kind.model_fields.items():
                choices = (
                    get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
                )
                names |= {name, *(choice for choice in choices if isinstance(choice, str))}
    assert len(names) > 90
    assert {name for name in names if f"`{name}" not in PAGE} <= {"reference"}  # in settings.md


def test_every_column_of_an_estimate_is_described():
    table = chain.estimate(weather(minutes=60), SITE, PILOT, plant.Models(power="single_diode"))
    assert [name for name in table if f"`{name}`" not in PAGE] == []
