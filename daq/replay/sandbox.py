"""A folder with settings and a store of its own, which keeps simulators apart from live data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from daq.errors import InputError
from daq.settings import Settings, write_settings
from daq.settings.schema import DeviceSettings

HEADING = "Written by pvstation for simulated hardware, and replaced by the next run."
STORE = "simulated-hardware.db"


def sandbox(
    settings: Settings,
    folder: Path,
    origin: Literal["replayed", "simulated"],
    *,
    influxdb: bool,
    served: Mapping[str, DeviceSettings] | None = None,
) -> Settings:
    """Clear an earlier run from `folder`, write its `station.toml`, and give settings to run by.

    The file names only the `served` devices, so that it can never reach real ones.
    """
    path, store = folder / "station.toml", (folder / STORE).absolute()
    if path.exists() and HEADING.encode() not in path.read_bytes()[:200]:
        raise InputError(f"--out {folder} holds a station.toml of yours; choose another folder")
    if store.resolve() == settings.store_path.resolve():
        raise InputError(
            f"--out {folder} holds the store that would be read; choose another folder"
        )
    if influxdb and settings.influxdb is None:
        raise InputError(f"--influxdb needs an [influxdb] table in {settings.path}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}; choose another folder") from None
    for suffix in ("", "-wal", "-shm", "-spool"):
        Path(f"{store}{suffix}").unlink(missing_ok=True)
    server = settings.influxdb if influxdb else None
    if server and server.token_file:
        token_file = str(settings.path.parent / server.token_file)
        server = server.model_copy(update={"token_file": token_file})
    station = settings.station.model_copy(
        update={
            "plant": f"{settings.station.plant.removesuffix(f'-{origin}')[:90]}-{origin}",
            "origin": origin,
            "store": STORE,
            "clock": "trusted",
            "live_validation": False,
            "weather": settings.weather_devices,
        }
    )
    devices = {name: (served or {}).get(name, DeviceSettings()) for name in settings.devices}
    apart = settings.model_copy(update={"station": station, "influxdb": server})
    write_settings(apart.model_copy(update={"devices": devices}).at(path), HEADING)
    return apart.model_copy(update={"station": station.model_copy(update={"store": str(store)})})
