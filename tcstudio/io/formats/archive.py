"""Zip archives, unpacked into a temporary folder that no member can leave."""

from __future__ import annotations

import shutil
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path, PureWindowsPath

from tcstudio.base.errors import InputError
from tcstudio.io.limits import MAX_FILES, check_expansion


def is_archive(path: Path) -> bool:
    """Whether this is a zip of files. An NPZ is a zip too, but of named arrays."""
    with path.open("rb") as file:
        if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return False
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    arrays_only = bool(names) and all(name.endswith(".npy") for name in names)
    return not arrays_only or (path.suffix.lower() == ".zip" and len(names) > 1)


def unpack(path: Path, resources: ExitStack) -> Path:
    """Return a folder with the archive's files, which lasts as long as `resources`."""
    folder = Path(
        resources.enter_context(tempfile.TemporaryDirectory(prefix="tcstudio-", ignore_cleanup_errors=True))
    )
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.filename.endswith(("/", "\\"))]
        if len(members) > MAX_FILES:
            raise InputError(
                f"{path.name} has {len(members):,} files, past the limit of {MAX_FILES:,}: zip fewer."
            )
        size = sum(member.file_size for member in members)  # zipfile never yields more than a member declares
        check_expansion(path.stat().st_size, size, path.name)
        if size > shutil.disk_usage(folder).free:
            raise InputError(
                f"{path.name} unpacks to {size / 1e9:.1f} GB: free that much temporary disk space."
            )
        for member in members:
            target = folder / _checked_name(member, path.name)
            target.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as packed, target.open("xb") as file:  # a link becomes a plain file
                shutil.copyfileobj(packed, file)
    return folder


def _checked_name(member: zipfile.ZipInfo, archive: str) -> Path:
    name = PureWindowsPath(member.filename)  # knows both kinds of slash, and drives
    if name.anchor or ".." in name.parts:
        raise InputError(
            f"{archive} has a member outside its folder, {member.filename!r}: zip the files again."
        )
    if member.flag_bits & 1:
        raise InputError(f"{archive} needs a password: unpack it yourself and open the files.")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others expand unchecked
        raise InputError(f"{archive} uses an unusual compression: unpack it yourself and open the files.")
    return Path(*name.parts)
