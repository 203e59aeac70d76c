"""The settings of a device that is read by a register profile."""

from pathlib import Path
from typing import Any, Self

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from drivers.modbus.loading import find_profile, load_profile
from drivers.modbus.options import ModbusOptions
from drivers.modbus.profile import Profile


class ProfileOptions(ModbusOptions):
    profile: Path = Field(description="a shipped profile's name, or the path of a .toml file")
    base: int | None = Field(None, description="added to every address, in place of the profile's")
    _loaded: Profile = PrivateAttr()
    _alternative: Profile | None = PrivateAttr(None)

    @property
    def loaded(self) -> Profile:
        """The profile as it was when the settings were checked."""
        return self._loaded

    @property
    def alternative(self) -> Profile | None:
        """The other register map that the profile names, if any."""
        return self._alternative

    @field_validator("profile", mode="before")
    @classmethod
    def _found(cls, name: object, info: ValidationInfo) -> Path:
        return find_profile(name, (info.context or {}).get("folders", ()))

    @model_validator(mode="wrap")
    @classmethod
    def _with_profile(
        cls, given: Any, check: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        """The profile's `settings` are defaults, which the device's own settings override."""
        own = check({"profile": None, **given})  # so that a missing name is told the choices
        loaded = load_profile(own.profile, own.base)
        options = check({**loaded.settings, **given})
        options._loaded = loaded
        if name := loaded.alternative:
            path = own.profile.with_name(f"{name}.toml")
            if not path.is_file():
                path = find_profile(name, (info.context or {}).get("folders", ()))
            options._alternative = load_profile(path, own.base)
        return options
