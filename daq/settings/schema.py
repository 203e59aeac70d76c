"""What a settings file may hold."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    field_validator,
)
from pydantic import model_validator as check

from daq.errors import InputError
from daq.resources import shipped
from daq.settings.arrays import ArraySettings, with_likes_resolved
from daq.settings.files import FileSettings
from daq.settings.influx import InfluxSettings
from daq.settings.web import WebSettings
from drivers import registry
from drivers.contract import Device, SettingError
from model.plant import Description, Models, Site
from validation.options import ValidationOptions

Origin = Literal["measured", "replayed", "simulated"]
SECRET_NAME = "influxdb-token"
WEB_SECRET_NAME = "web-password"


def _name(text: str) -> str:
    # InfluxDB has no way to escape a backslash or a line break in a tag.
    if not (0 < len(text) <= 100 and text.isprintable() and text == text.strip()) or "\\" in text:
        raise ValueError(
            "a name has 1 to 100 printable characters, no backslash and no space at either end"
        )
    return text


Name = Annotated[str, AfterValidator(_name)]


class StationSettings(Description):
    plant: Name
    interval: int = Field(60, ge=1, le=3600, description="seconds between polls")
    store: str = Field("station.db", min_length=1)
    clock: Literal["auto", "ntp", "trusted"] = "auto"
    origin: Origin = "measured"
    weather: tuple[str, ...] | None = None
    live_validation: bool = Field(True, description="false for a station that only logs")

    @field_validator("interval")
    @classmethod
    def _divides_an_hour(cls, seconds: int) -> int:
        if 3600 % seconds:
            raise ValueError("must divide an hour evenly, such as 10, 30, 60 or 300")
        return seconds


class DeviceSettings(Description):
    """Keys beyond these are the driver's own options. With no driver it is fed by `import`."""

    model_config = ConfigDict(extra="allow")

    driver: str | None = None
    address: str | None = None
    unit: int | None = None


def _must_be_in(names: Iterable[str], name: str | None, setting: str) -> None:
    if name is not None and name not in names:
        raise ValueError(f"{setting}: {name!r} is not one of: {', '.join(names) or '(none yet)'}")


class Settings(Description):
    station: StationSettings
    site: Site
    models: Models = Models()
    devices: dict[Name, DeviceSettings] = Field(default_factory=dict)
    arrays: Annotated[dict[Name, ArraySettings], BeforeValidator(with_likes_resolved)] = Field(
        default_factory=dict
    )
    influxdb: InfluxSettings | None = None
    validation: ValidationOptions = ValidationOptions()
    files: FileSettings = FileSettings()
    web: WebSettings | None = None

    _path: Path = PrivateAttr(Path("station.toml"))

    @check(mode="after")
    def _names_refer_to_something(self) -> Self:
        for name in self.station.weather or ():
            _must_be_in(self.devices, name, "station.weather")
        for name, array in self.arrays.items():
            others = [other for other in self.arrays if other != name]
            _must_be_in(others, array.reference, f"arrays.{name}.reference")
            for problem in array.problems(self.devices):
                raise ValueError(f"arrays.{name}.{problem}")
        return self

    def at(self, path: Path) -> Self:
        """These settings as if read from `path`, which relative file names start from."""
        placed = self.model_copy()
        placed._path = path.absolute()
        return placed

    @property
    def path(self) -> Path:
        return self._path

    @property
    def store_path(self) -> Path:
        return self._path.parent / self.station.store

    @property
    def weather_devices(self) -> tuple[str, ...]:
        """Where the weather comes from. For each quantity the first that has it counts."""
        if self.station.weather is not None:
            return self.station.weather
        return tuple(
            name
            for name, device in self.devices.items()
            if device.driver == "davis" or name == "weather"
        )

    def sensor(self, array: str, quantity: str) -> tuple[str, str] | None:
        """The device and value name that measure an array's `temp_module` or `poa_global`."""
        text: str | None = getattr(self.arrays[array], quantity)
        if text is None:
            return None
        if text in self.devices or "." not in text:
            return text, quantity
        device, _, value = text.rpartition(".")
        return device, value

    def links(self) -> list[dict[str, Device]]:
        """The polled devices by name, grouped by the address that they share."""
        links: dict[str, dict[str, Device]] = {}
        for name, device in self.devices.items():
            if device.driver is None and device.address is None and not device.model_extra:
                continue
            try:
                if device.driver is None or device.address is None:
                    raise SettingError("give both driver and address")
                link = links.setdefault(device.address, {})
                link[name] = registry.describe(
                    device.driver,
                    device.address,
                    device.unit,
                    device.model_extra or {},
                    timezone=self.site.timezone,
                    interval=self.station.interval,
                    folders=(self._path.parent, shipped("config")),
                )
                registry.check_link(list(link.values()))
            except SettingError as error:
                raise InputError(f"{self._path}: devices.{name}: {error}") from None
        return list(links.values())

    def influx_secret(self) -> str | None:
        """The token or password for InfluxDB, if the settings name one."""
        file = self.influxdb.token_file if self.influxdb else None
        return self._secret(file, SECRET_NAME, "influxdb.token_file", "token")

    def web_password(self) -> str | None:
        """The password of the station's page, if the settings name one."""
        file = self.web.password_file if self.web else None
        return self._secret(file, WEB_SECRET_NAME, "web.password_file", "password")

    def _secret(self, file: str | None, credential: str, setting: str, kind: str) -> str | None:
        """Read the systemd credential if there is one, and otherwise the file."""
        if file is None:
            return None
        path = self._path.parent / file
        credentials = os.environ.get("CREDENTIALS_DIRECTORY")
        if credentials and Path(credentials, credential).exists():
            path = Path(credentials, credential)
        # The setting's value is not shown, in case the secret itself was pasted there.
        problem = f"{self._path}: {setting}"
        try:
            secret = path.read_bytes().decode("utf-8-sig", errors="replace").strip()
        except OSError as error:
            raise InputError(
                f"{problem}: {error.strerror}; name a file that you can read and that holds"
                f" the {kind}"
            ) from None
        if not secret or not secret.isprintable() or "\ufffd" in secret:
            raise InputError(
                f"{problem}: the file must hold the {kind} alone, on one line, in UTF-8"
            )
        return secret
