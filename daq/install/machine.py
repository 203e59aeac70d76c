"""Where things go on the machine that is being set up."""

import os
from dataclasses import dataclass
from pathlib import Path

from daq.errors import InputError, StationError

USER = "pvstation"
SETTINGS = "/etc/pvstation/station.toml"
STATE = "/var/lib/pvstation"


@dataclass(frozen=True)
class Machine:
    root: Path
    live: bool
    """Whether the system under `root` is the running one. If not, files are only written."""
    operator: str | None = None
    """The person who is given access to the store."""

    def file(self, path: str | Path) -> Path:
        """One of the machine's paths, as this process reaches it."""
        return self.root / Path(path).relative_to("/")

    def seen(self, path: str) -> Path:
        """One of the machine's paths, as its services will name it."""
        return self.file(path) if self.live else Path(path)

    def check_ready(self) -> None:
        """Fail before the first step if the installation could not be finished."""
        if not self.live:
            return
        if not self.file("/run/systemd/system").is_dir():
            raise StationError(
                "systemd is not running here. Run `pvstation acquire` and `pvstation validate"
                " --follow` by other means, or write the files elsewhere with --root DIR."
            )
        if not os.access(self.file("/etc"), os.W_OK):
            raise InputError("this needs root: put sudo before it, or add --dry-run to look first")


def chosen_machine(root: Path | None) -> Machine:
    """This machine, or the folder that `--root` names."""
    if root is None:
        operator = os.environ.get("SUDO_USER")
        return Machine(Path("/"), live=True, operator=None if operator == "root" else operator)
    if root.resolve() == Path("/"):
        raise InputError(f"--root {root} is this machine; leave --root out to install on it")
    if root.exists() and not root.is_dir():
        raise InputError(f"--root {root} is a file; name a folder")
    return Machine(root.absolute(), live=False)
