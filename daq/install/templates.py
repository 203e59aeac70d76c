"""Fills in the files of `deploy/`, with a filter that quotes users' text for each file format."""

import json
import re
from functools import cache

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from daq.errors import InputError
from daq.resources import shipped


def render(name: str, /, **values: object) -> str:
    return _environment().get_template(name).render(values)


def word(path: object) -> str:
    """A path as one word of a systemd unit."""
    text = str(path)
    if not text.isprintable() or re.search(r"""["'\\$:]""", text):
        raise InputError(
            f"{text!r}: a systemd unit cannot name a path with a quote, backslash, $ or colon"
            " in it; rename it"
        )
    return f'"{text}"'.replace("%", "%%") if " " in text else text.replace("%", "%%")


def _quoted(value: object) -> str:
    """A YAML scalar."""
    return json.dumps(value, ensure_ascii=False)


def _literal(text: str) -> str:
    """A YAML scalar in which Grafana would otherwise read `$NAME` from its environment."""
    return _quoted(text.replace("$", "$$"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(shipped("deploy")),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(word=word, quoted=_quoted, literal=_literal)
    return environment
