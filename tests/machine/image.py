"""Builds the disk of the virtual machine, and keeps what is slow to build outside the clone.

The cache holds a Debian 12 system with the packages that the install page names, the wheels of
pvstation's dependencies, and the last release installed in `/opt/pvstation`. Packages come from
wherever the host's own apt and pip are set to look.

Each run copies that system and follows step 1 of the install page in it, in a chroot: pip takes
many minutes under emulation. The result is kept as `/opt/upgraded` until the machine has logged
with the release.
"""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

CLONE = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pvstation-machine"
RELEASED = "bda2130"
USER = "pi"

_SUITE = "bookworm"
_PACKAGES = (
    "systemd systemd-sysv systemd-timesyncd udev dbus libpam-systemd sudo python3-venv curl git"
    " linux-image-amd64 initramfs-tools e2fsprogs kmod tzdata influxdb"
)
_HOST_PROGRAMS = {
    "qemu-system-x86_64": "qemu-system-x86",
    "mmdebstrap": "mmdebstrap",
    "mkfs.ext4": "e2fsprogs",
    "git": "git",
}
_GUEST_FILES = {
    "etc/hostname": "roof\n",
    "etc/hosts": "127.0.0.1 localhost roof\n",
    "etc/fstab": "/dev/vda / ext4 defaults 0 1\n",
    "etc/apt/sources.list": "",
    "etc/pip.conf": "[global]\nno-index = true\nfind-links = /opt/wheels\n",
    "etc/gitconfig": "[safe]\ndirectory = *\n",
    "etc/sudoers.d/operator": f"Defaults !fqdn\n{USER} ALL=(ALL) NOPASSWD: ALL\n",
    "etc/systemd/timesyncd.conf.d/loopback.conf": (
        "[Time]\nNTP=127.0.0.1\nFallbackNTP=\nConnectionRetrySec=2\n"
    ),
    "etc/systemd/system/test-agent.service": (
        "[Service]\nExecStart=/usr/bin/python3 /srv/guest.py\nRestart=always\n"
        "[Install]\nWantedBy=multi-user.target\n"
    ),
}


def check_host():
    """Stop with the command that installs what is missing."""
    missing = [package for program, package in _HOST_PROGRAMS.items() if not _exists(program)]
    if missing:
        sys.exit(f"The machine test needs more programs: sudo apt install {' '.join(missing)}")
    if os.geteuid() != 0 or platform.machine() != "x86_64":
        sys.exit("The machine test builds its disk in a chroot. Run it as root, on x86-64.")


def page_commands(heading):
    """The commands that the install page shows under a heading."""
    page = (CLONE / "docs" / "install.md").read_text()
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    blocks = re.findall(r"^```(?:console|sh)\n(.*?)^```", section, re.M | re.S)
    return [line.removeprefix("$ ") for block in blocks for line in block.splitlines()]


def build_disk(folder):
    """Write `disk.img`, `vmlinuz` and `initrd.img` for the clone's files, committed or not."""
    system = _cached_system()
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        root = Path(scratch, "root")
        _run("cp", "--archive", "--link", system, root)
        _run("cp", "--archive", "--link", root / "opt/pvstation", root / "opt/released")
        shutil.copy(Path(__file__).with_name("guest.py"), root / "srv")
        _commit_clone_to(root / "srv/pvstation.git")
        for command in page_commands("1. pvstation"):
            _in_chroot(root, command.replace("URL", "/srv/pvstation.git"), USER)
        (root / "opt/pvstation").rename(root / "opt/upgraded")
        (root / "opt/released").rename(root / "opt/pvstation")
        for name in ("vmlinuz", "initrd.img"):
            shutil.copy(next((root / "boot").glob(f"{name}-*")), folder / name)
        _run("mkfs.ext4", "-q", "-d", root, folder / "disk.img", "3G")


def _cached_system():
    project = tomllib.loads((CLONE / "pyproject.toml").read_text())
    wanted = project["project"]["dependencies"] + project["build-system"]["requires"]
    system = CACHE / f"system-{_digest(_PACKAGES, _GUEST_FILES, RELEASED, wanted)}"
    if system.exists():
        return system
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        root, release = Path(scratch, "root"), Path(scratch, "release.tar.gz")
        root.mkdir()
        _run("tar", "-xf", _debian(), "-C", root)
        print("Adding the last release and its dependencies; this is done once", flush=True)
        _download_wheels(root / "opt/wheels", wanted)
        _run("git", "-C", CLONE, "archive", "--prefix=release/", "--output", release, RELEASED)
        shutil.copy(release, root / "srv")
        for name, text in _GUEST_FILES.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text)
        for command in (
            f"useradd --create-home --shell /bin/bash --groups dialout,adm {USER}",
            "systemctl --quiet enable test-agent",
            "python3 -m venv /opt/pvstation",
            "/opt/pvstation/bin/pip install /srv/release.tar.gz",
        ):
            _in_chroot(root, command, "root")
        for older in CACHE.glob("system-*"):
            shutil.rmtree(older)
        root.rename(system)
    return system


def _commit_clone_to(repository):
    _run("git", "init", "--quiet", "--bare", "--initial-branch=main", repository)
    git = ["git", "--git-dir", repository, "--work-tree", CLONE, "-C", CLONE]
    git += ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    _run(*git, "add", "--all")
    _run(*git, "commit", "--quiet", "--message", "The code under test")


def _in_chroot(root, command, user):
    home = "/root" if user == "root" else f"/home/{user}"
    shell = ["env", "-i", "PATH=/usr/sbin:/usr/bin", f"HOME={home}", "bash", "-c", command]
    done = subprocess.run(
        ["chroot", f"--userspec={user}", root, *shell], capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"`{command}` failed:\n{done.stdout}{done.stderr}")


def _debian():
    archive = CACHE / f"debian-{_digest(_SUITE, _PACKAGES)}.tar"
    if not archive.exists():
        print("Building a Debian system; this is done once", flush=True)
        partial = archive.with_name("partial.tar")
        options = ["--quiet", "--variant=important", "--mode=root", f"--include={_PACKAGES}"]
        _run("mmdebstrap", *options, _SUITE, partial, *_apt_sources())
        partial.rename(archive)
    return archive


def _apt_sources():
    """The host's first Debian mirror. With none, mmdebstrap chooses its own."""
    wanted = ["Origin: Debian", "Label: Debian", "Identifier: Packages"]
    mirrors = _output("apt-get", "indextargets", "--format", "$(REPO_URI)", *wanted).split()
    return [f"deb {mirror} {_SUITE} main" for mirror in mirrors[:1]]


def _download_wheels(folder, requirements):
    """Wheels for the guest's Python, which need not be the host's."""
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 37))]
    options = ["--quiet", "--only-binary=:all:", "--python-version=3.11", "--dest", folder]
    options += [f"--platform={tag}_x86_64" for tag in tags]
    _run(sys.executable, "-m", "pip", "download", *options, *requirements)


def _exists(program):
    return shutil.which(program) or shutil.which(program, path="/usr/sbin")


def _digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _run(*command):
    subprocess.run([str(word) for word in command], check=True)


def _output(*command):
    return subprocess.check_output([str(word) for word in command], text=True).strip()
