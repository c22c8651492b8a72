"""Replacing a set of files in an output folder all at once, and touching no file but feabl's own.

A manifest lists what feabl wrote. New files are first written to a hidden folder. Each visible name then
briefly becomes a link through one pointer, so that a single rename switches all of them from the old set
to the new. At rest they are plain files.
"""

from __future__ import annotations

import fcntl
import json
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from feabl.errors import FeablError, InputError, warn

MANIFEST = "feabl-files.json"
_WORK = ".feabl-writing"


def publish(
    folder: Path, group: str, write: Callable[[Path], None], replaces: Collection[str] | None = None
) -> None:
    """Put what `write` creates in an empty folder into `folder`, in place of feabl's earlier files.

    The files are recorded under `group`. `replaces` names the groups that go; None means all.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            _settle(folder)
            try:
                _switch(folder, _stage(folder, group, write, replaces))
            finally:
                _settle(folder)
    except OSError as error:
        raise FeablError(f"cannot write to {folder}: {error.strerror or error}") from error


def owned(folder: Path) -> dict[str, dict[str, Any]]:
    """The files that feabl wrote in the folder, each with its group and checksum."""
    path = folder / MANIFEST
    if not path.exists():
        return {}
    try:
        files = json.loads(path.read_bytes())["files"]
        return {
            name: {"group": entry["group"], "crc32": entry["crc32"]}
            for name, entry in files.items()
            if not PurePosixPath(name).is_absolute() and ".." not in PurePosixPath(name).parts
        }
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is damaged, so feabl cannot tell its own files from yours. Choose another folder"
        ) from None


def refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    """Raise if writing these names would overwrite something that feabl did not write."""
    own = owned(folder)
    for name in names:
        path = folder / name
        blocked = [folder / part for part in Path(name).parents if (folder / part).is_file()]
        if blocked or path.is_dir() or (name not in own and os.path.lexists(path) and not _ours(path)):
            raise InputError(
                f"{(*blocked, path)[0]} was not written by feabl, and would be overwritten. "
                "Move it, or choose another output folder"
            )


def try_writing(folder: Path) -> None:
    """Raise unless the folder can be made and written to. Leaves nothing behind."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"cannot write to {folder}: {existing} is not a folder")
    try:
        with tempfile.TemporaryFile(dir=existing, buffering=0) as stream:
            stream.write(b"feabl")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. Choose another folder") from None


def flush(path: Path) -> None:
    """Have a file on the disk before it is renamed; some file systems report a full disk only now."""
    with path.open("rb") as stream:
        os.fsync(stream.fileno())


def _stage(
    folder: Path, group: str, write: Callable[[Path], None], replaces: Collection[str] | None
) -> list[str]:
    """Write the new set and its manifest out of sight, and return every name that is to change."""
    new = folder / _WORK / "new"
    new.mkdir(parents=True)
    write(new)
    written = sorted(path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file())
    refuse_foreign(folder, written)
    before = owned(folder)
    going = [n for n, old in before.items() if replaces is None or old["group"] in replaces or n in written]
    going = [name for name in going if not (folder / name).is_dir()]
    files = {name: entry for name, entry in before.items() if name not in going}
    files |= {name: {"group": group, "crc32": _checksum(new / name)} for name in written}
    (new / MANIFEST).write_text(json.dumps({"format": 1, "files": files}, indent=1) + "\n")
    for name in (*written, MANIFEST):
        flush(new / name)
    for name in going:
        if (folder / name).is_file() and _checksum(folder / name) != before[name]["crc32"]:
            _keep_edited(folder / name)
    return list(dict.fromkeys([*going, *written, MANIFEST]))


def _switch(folder: Path, names: list[str]) -> None:
    work = folder / _WORK
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    try:
        (work / "old").mkdir()
        for name in names:
            if (folder / name).exists():
                (work / "old" / name).parent.mkdir(parents=True, exist_ok=True)
                os.link((folder / name).resolve(), work / "old" / name)
        (work / "names").write_text(json.dumps(names))
        os.symlink("old", work / "current")
    except OSError:
        # No links on this file system. Renames need no space, and each file is still replaced whole.
        for name in names:
            _replace_or_remove(work / "new" / name, folder / name)
        return
    for name in names:
        target = os.path.relpath(work.resolve() / "current" / name, (folder / name).parent.resolve())
        os.symlink(target, work / "link")
        os.replace(work / "link", folder / name)
    os.symlink("new", work / "link")
    os.replace(work / "link", work / "current")


def _settle(folder: Path) -> None:
    """Turn the links back into plain files. This also tidies up after a run that was killed."""
    work = folder / _WORK
    if (work / "current").exists():
        names = json.loads((work / "names").read_text())
        for name in names:
            if _ours(folder / name):
                _replace_or_remove(work / "current" / name, folder / name)
        for parent in sorted({part for name in names for part in Path(name).parents[:-1]}, reverse=True):
            with suppress(OSError):  # it stays unless empty
                (folder / parent).rmdir()
        if (work / "current").is_symlink():
            (work / "current").unlink()
    shutil.rmtree(work, ignore_errors=True)


def _replace_or_remove(source: Path, target: Path) -> None:
    if source.exists():
        os.replace(source, target)
    else:
        target.unlink(missing_ok=True)


def _ours(path: Path) -> bool:
    return path.is_symlink() and _WORK in Path(os.readlink(path)).parts


def _keep_edited(path: Path) -> None:
    copies = (path.with_name(f"{path.stem}.edited-{number}{path.suffix}") for number in count(1))
    copy = next(copy for copy in copies if not os.path.lexists(copy))
    shutil.copy2(path, copy)
    warn(f"{path} was changed after feabl wrote it, so it is kept as {copy.name}")


def _checksum(path: Path) -> int:
    value = 0
    with path.open("rb") as stream:
        while block := stream.read(1 << 20):
            value = zlib.crc32(block, value)
    return value


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make two runs with one output folder take turns, where the file system has locks."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
