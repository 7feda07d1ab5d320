"""Writes a controller as a folder of C++. What is the same for every model is in the library's detail/control."""

import os
from collections.abc import Mapping
from pathlib import Path

from . import _folder, _interface, _project
from ._calls import Export


def write_export(folder: str | os.PathLike[str], export: Export, more_files: Mapping[str, str] | None = None) -> None:
    files = {**_interface.files_of(export), **_project.files_of(export), **(more_files or {})}
    _folder.write(Path(folder), export.name, {path: text.encode() for path, text in files.items()} | _folder.library())
