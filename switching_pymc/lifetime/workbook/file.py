"""A workbook on disk. It holds a checksum of itself, which any program's saving it will break."""

import contextlib
import copy
import hashlib
import io
import secrets
import shutil
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from ...errors import InputError

PROPERTY, UNSEALED = "switching-pymc checksum", "not yet known"
_PROPERTIES = "docProps/custom.xml"


def check_replaceable(file: Path) -> None:
    if not file.exists():
        return
    with contextlib.suppress(OSError, BadZipFile, KeyError), ZipFile(file) as parts:
        if _checksum(parts) in parts.read(_PROPERTIES):
            return
    raise InputError(
        f"{file} is already there, and is not a workbook as this package wrote it. Choose another "
        "name, or replace it with overwrite=True."
    )


def save(book: io.BytesIO, file: Path) -> None:
    """Written aside and then renamed, so that a failure leaves any earlier file whole."""
    target = file.resolve()
    aside = target.with_name(f".unfinished-{secrets.token_hex(8)}")
    try:
        with ZipFile(book) as parts, ZipFile(aside, "x") as sealed:
            for part in parts.infolist():
                content = parts.read(part)
                if part.filename == _PROPERTIES:
                    content = content.replace(UNSEALED.encode(), _checksum(parts))
                sealed.writestr(copy.copy(part), content)
        if target.is_file():
            shutil.copymode(target, aside)
        aside.replace(target)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"Cannot write {file}: {error.strerror}. Check its folder, and close it if it is open."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            aside.unlink()


def _checksum(parts: ZipFile) -> bytes:
    listed = [
        (p.filename, p.CRC, p.file_size) for p in parts.infolist() if p.filename != _PROPERTIES
    ]
    return hashlib.sha256(repr(listed).encode()).hexdigest().encode()
