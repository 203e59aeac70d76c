"""The `[influxdb]` settings."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator
from pydantic import model_validator as check

from model.plant import Description


class InfluxSettings(Description):
    url: str
    database: str | None = Field(None, min_length=1, description="its name, for InfluxDB 1.x")
    bucket: str | None = Field(None, min_length=1, description="its name, for InfluxDB 2 and 3")
    org: str | None = None
    user: str | None = None
    token_file: str | None = Field(None, description="holds the token, or the user's password")
    timeout: float = Field(20.0, gt=0, le=600, description="seconds")

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("write it as http://host:8086 or https://host:8086")
        if "@" in parts.netloc or parts.query:
            raise ValueError("keep credentials out of it; use user and token_file")
        return url.rstrip("/")

    @check(mode="after")
    def _database_or_bucket(self) -> Self:
        if (self.database is None) == (self.bucket is None):
            raise ValueError("give either database (InfluxDB 1.x) or bucket (2 and 3)")
        return self
