"""Compiled libraries, kept for later processes. No failure here is an error: the library is then built again.

An entry is named by the hashes of its source and of its compiler, and ends in the hash of its own bytes.
"""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_MOST_BYTES = 2**28
_HASH_LENGTH = hashlib.sha256().digest_size
_KEY_LENGTH = 32


def folder() -> Path | None:
    """PROXLQ_CACHE_DIR, where an empty one means none, or else the user's cache folder."""
    if (chosen := os.environ.get("PROXLQ_CACHE_DIR")) is not None:
        return Path(os.path.abspath(chosen)) if chosen else None
    if sys.platform == "win32":
        path = Path(os.environ.get("LOCALAPPDATA", ""), "proxlq", "proxlq", "Cache")
    else:
        usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
        path = Path(os.environ.get("XDG_CACHE_HOME", "").strip() or os.path.expanduser(usual), "proxlq")
    return path if path.is_absolute() else None


def read(source: str, compiler: str | None) -> bytes | None:
    """Without a compiler, the work of any will do."""
    with suppress(OSError):
        cache = folder()
        for entry in sorted(cache.glob(_name(source, compiler))) if cache else ():
            stored = entry.read_bytes()
            library = stored[:-_HASH_LENGTH]
            if stored[-_HASH_LENGTH:] == _seal(entry.name, library):
                with suppress(OSError):
                    entry.touch()
                return library
    return None


def write(source: str, compiler: str, library: bytes) -> None:
    cache, name = folder(), _name(source, compiler)
    if cache is None:
        return
    with suppress(OSError):
        cache.mkdir(0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="proxlq-", dir=cache) as scratch:
            Path(scratch, name).write_bytes(library + _seal(name, library))
            Path(scratch, name).replace(cache / name)
        _prune(cache)


def _name(source: str, compiler: str | None) -> str:
    keys = ("*" if text is None else hashlib.sha256(text.encode()).hexdigest() for text in (source, compiler))
    return "-".join(key[:_KEY_LENGTH] for key in keys) + ".so"


def _seal(name: str, library: bytes) -> bytes:
    return hashlib.sha256(name.encode() + library).digest()


def _prune(cache: Path) -> None:
    """Removes the entries that have gone unused for longest, but never the last."""
    key = "[0-9a-f]" * _KEY_LENGTH
    total = 0
    for entry in sorted(cache.glob(f"{key}-{key}.so"), key=lambda one: -one.stat().st_mtime):
        size = entry.stat().st_size
        if total and total + size > _MOST_BYTES:
            entry.unlink()
        total += size
