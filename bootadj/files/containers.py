"""A file's bytes, unpacked if compressed, and the format that they show."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from pathlib import Path
from typing import IO, Any

from bootadj import limits
from bootadj.errors import DataError, listed, suggestion
from bootadj.files.libraries import reading
from bootadj.files.options import Options

_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_SIGNATURE_BYTES = 1000
# The content decides and the name does not: many an ".xls" is text, and a pipe has no name.
_SIGNATURES = {
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "arrow": rb"PAR1\x15|ARROW1\0",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@",
    "por": rb"(?s:.{0,300})SPSS PORT FILE",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "r": rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0"
    rb"|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
}


def file_name(source: Any) -> str:
    """How messages speak of a path or an open file."""
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    name = Path(os.fsdecode(path)).name if isinstance(path, str | os.PathLike) else ""
    return {"": "the file", "<stdin>": "the standard input"}.get(name, name)


def load(source: Any, options: Options) -> IO[bytes] | str:
    """The content of a path or an open file. The caller closes it."""
    if hasattr(source, "read"):
        content = _whole(source)
    elif isinstance(source, str | os.PathLike):
        content = _from_path(os.path.expanduser(os.fsdecode(source)))
    else:
        raise DataError(f"path must be a file's path or an open file, not {type(source).__name__}.")
    return io.BytesIO(_unpacked(content, options)) if isinstance(content, bytes) else content


def _unpacked(content: bytes, options: Options) -> bytes:
    with reading("compressed", options):
        for signature, module in _COMPRESSED.items():
            if re.match(signature, content):
                return _whole(module.open(io.BytesIO(content)))
    return _unzipped(content, options) if content.startswith(b"PK\x03\x04") else content


def format_of(file: IO[bytes]) -> str:
    content = file.read(_SIGNATURE_BYTES)
    file.seek(0)
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, content)), "text")


def _check_size(size: int) -> None:
    limits.check_limit(
        "The file's size in bytes",
        size,
        limits.FILE_BYTES,
        "Read the columns that you need with pandas or polars, and pass that frame.",
    )


def _whole(file: IO[Any]) -> Any:
    """In pieces, so that an endless or oversize source is refused on the way."""
    pieces, size = [file.read(1 << 24)], 0
    while pieces[-1]:
        _check_size(size := size + len(pieces[-1]))
        pieces.append(file.read(1 << 24))
    return pieces[0][:0].join(pieces)


def _from_path(path: str) -> IO[bytes] | bytes:
    """An ordinary file stays on the disk. A pipe or a compressed file is read at once."""
    try:
        _check_size(size := os.stat(path).st_size)
        with open(path, "rb") as file:
            if not (size and os.path.isfile(path)):
                return _whole(file)
            if re.match(b"|".join([*_COMPRESSED, rb"PK\x03\x04"]), file.peek(8)):
                return _whole(file)
        return open(path, "rb")
    except FileNotFoundError:
        folder, name = os.path.split(path)
        beside = os.listdir(folder or ".") if os.access(folder or ".", os.R_OK) else []
        hint = " Download it first." if "://" in path else suggestion(name, beside[:5000])
        raise DataError(f"There is no file {path!r}.{hint or ' Check the path.'}") from None
    except DataError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"{path[:200]!r} cannot be read: {cause}. Give a file's path.") from None


def _unzipped(content: bytes, options: Options) -> bytes:
    """A workbook as it is, or the one file in any other archive."""
    with reading("Excel or zip", options), zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()))
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/", n)]
        if "[Content_Types].xml" in names and "xl/workbook.bin" not in names:
            return content
        if len(names) == 1:
            return archive.read(names[0])
    if "mimetype" in names or "xl/workbook.bin" in names:
        raise options.error("the format is OpenDocument or .xlsb. Save it as .xlsx or CSV.")
    raise options.error(f"there are several files: {listed(names)}. Unpack the one to be read.")
