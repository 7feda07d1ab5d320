"""The folder of an export. A list of checksums tells its own files from anyone else's."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from .. import _native


def package_folder() -> Path:
    """The one that holds the installed library."""
    return Path(_native.__file__).parent


def library() -> dict[str, bytes]:
    root = package_folder()
    if not (root / "include" / "proxlq").is_dir():
        raise RuntimeError(f"this copy of proxlq has no headers in {root}; install it with pip")
    paths = sorted(path for part in ("include", "share") for path in (root / part).rglob("*") if path.is_file())
    return {f"proxlq/{path.relative_to(root).as_posix()}": path.read_bytes() for path in paths}


def write(folder: Path, name: str, files: dict[str, bytes]) -> None:
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file, and not a folder")
    listing = folder / f".{name}.sha256"
    known = set(listing.read_text(errors="replace").splitlines()) if listing.is_file() else set()
    present = [path for path in _files_in(folder) if path != listing or path.is_symlink()] if folder.exists() else []
    for path in present:
        place = path.relative_to(folder).as_posix()
        if path.is_symlink() or not path.is_file() or _line(place, path.read_bytes()) not in known:
            raise FileExistsError(
                f"{folder} has {place}, which no export of {name!r} left as it is. Move it, or choose another folder"
            )

    # Until the end, the list covers the old files and the new, so a write that stops can be done again.
    lines = [_line(place, data) for place, data in files.items()]
    folder.mkdir(parents=True, exist_ok=True)
    listing.write_text("\n".join([*sorted(known), *lines]) + "\n")
    for place, data in files.items():
        if not (folder / place).exists() or (folder / place).read_bytes() != data:
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(data)
    for path in present:
        if path.relative_to(folder).as_posix() not in files:
            path.unlink()
    listing.write_text("\n".join(lines) + "\n")


def _line(place: str, data: bytes) -> str:
    return f"{hashlib.sha256(data).hexdigest()}  {place}"


def _files_in(folder: Path) -> Iterator[Path]:
    """A build folder of CMake's is left alone."""
    for path in sorted(folder.iterdir()):
        if path.is_symlink() or not path.is_dir():
            yield path
        elif path.name == "proxlq" or not (path / "CMakeCache.txt").exists():
            yield from _files_in(path)
