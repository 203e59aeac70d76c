"""Turns results into JSON documents.

The keys of a document are promised to users, so each is named where the document is made. Adding
or renaming a field of a dataclass then cannot change a document by accident.
"""

import math
from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

Document = dict[str, Any]


def fields(value: object, names: str) -> Document:
    """The attributes that `names` lists, with spaces between: `fields(score, "n mbe rmse")`."""
    return {name: plain(getattr(value, name)) for name in names.split()}


def optional_fields(value: object | None, names: str) -> Document | None:
    """As `fields`, but None stays None."""
    return None if value is None else fields(value, names)


def plain(value: Any) -> Any:
    """A value in JSON's own types. NaN and infinity become None, and dates become ISO 8601 text.

    Any other object, such as a dataclass, raises TypeError: name its keys with `fields`.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, date):
        return value.isoformat()
    raise TypeError(f"a {type(value).__name__} has no JSON form; name its keys with fields()")


def utc_text(seconds: float | None) -> str | None:
    """Unix seconds as ISO 8601 text, such as 2019-02-01T17:00:00Z."""
    if seconds is None:
        return None
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"
