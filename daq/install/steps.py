"""The kinds of change that a plan is made of. Each may be repeated, and none is left half done."""

import filecmp
import os
import shlex
import shutil
import stat
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import BinaryIO, NamedTuple

from daq.errors import StationError


class Step(NamedTuple):
    action: str
    subject: str
    apply: Callable[[], object]


@dataclass
class Plan:
    """Collects steps, and leaves out those that would change nothing. Planning only reads."""

    steps: list[Step] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def folder(self, path: Path, mode: int) -> None:
        if not (path.is_dir() and _mode(path) == mode):
            self.steps.append(Step("create", f"{path}/", lambda: _make_folder(path, mode)))

    def write(self, path: Path, content: str | bytes, mode: int = 0o644) -> None:
        data = content.encode() if isinstance(content, str) else content

        def apply() -> None:
            with _replacing(path, mode) as file:
                file.write(data)

        with suppress(OSError):
            if path.read_bytes() == data and _mode(path) == mode:
                return
        self.steps.append(Step("write", str(path), apply))

    def copy(self, source: Path, target: Path, mode: int) -> None:
        def apply() -> None:
            with _replacing(target, mode) as file, source.open("rb") as original:
                shutil.copyfileobj(original, file)
                file.flush()
                if not same_content(source, Path(file.name)):
                    raise StationError(f"{source} changed while it was copied; try again")

        if not same_content(source, target):
            self.steps.append(Step("copy", f"{source} to {target}", apply))

    def rename(self, source: Path, target: Path) -> None:
        self.steps.append(Step("rename", f"{source} to {target}", lambda: source.rename(target)))

    def link(self, path: Path, target: Path) -> None:
        """Replace a file with a link atomically."""

        def apply() -> None:
            partial = path.with_name(f".{path.name}.partial")
            partial.unlink(missing_ok=True)
            partial.symlink_to(target)
            partial.replace(path)

        self.steps.append(Step("link", f"{path} to {target}", apply))

    def remove(self, path: Path) -> None:
        if path.exists():
            self.steps.append(Step("remove", str(path), path.unlink))

    def run(self, *command: str | Path, remedy: str = "") -> None:
        words = [str(word) for word in command]
        self.steps.append(Step("run", shlex.join(words), lambda: _run(words, remedy)))


def same_content(one: Path, other: Path) -> bool:
    filecmp.clear_cache()
    return other.is_file() and filecmp.cmp(one, other, shallow=False)


def spare_name(path: Path) -> Path:
    """A free name under which to keep a file that is superseded."""
    names = (f"{path}.before-install{f'-{number}' if number > 1 else ''}" for number in count(1))
    return Path(next(name for name in names if not os.path.lexists(name)))


def _mode(path: Path) -> int:
    return stat.S_IMODE(path.stat().st_mode)


def _make_folder(path: Path, mode: int) -> None:
    if not path.parent.is_dir():
        _make_folder(path.parent, 0o755)
    path.mkdir(exist_ok=True)
    path.chmod(mode)  # whatever the umask


@contextmanager
def _replacing(path: Path, mode: int) -> Iterator[BinaryIO]:
    """A file that is private until it is whole and on disk, and only then takes the name."""
    if not path.parent.is_dir():
        _make_folder(path.parent, 0o755)
    partial = path.with_name(f".{path.name}.partial")
    partial.unlink(missing_ok=True)
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            yield file
            file.flush()
            os.fchmod(file.fileno(), mode)
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _run(words: Sequence[str], remedy: str) -> None:
    try:
        done = subprocess.run(words, capture_output=True, text=True, errors="replace")
    except OSError as error:
        said = error.strerror
    else:
        if done.returncode == 0:
            return
        said = " ".join(done.stderr.split()).rstrip(".") or f"exit status {done.returncode}"
    raise StationError(
        f"`{shlex.join(words)}` failed: {said}. {remedy or 'Correct that'},"
        " then run the same command again."
    )
