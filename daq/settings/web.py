"""The `[web]` settings, for `pvstation serve`."""

from pydantic import Field

from model.plant import Description


class WebSettings(Description):
    host: str = Field("127.0.0.1", min_length=1, description="the address to listen on")
    port: int = Field(8080, ge=0, le=65535, description="0 takes any free port")
    password_file: str | None = Field(
        None, min_length=1, description="holds the password; without it the page is read-only"
    )
