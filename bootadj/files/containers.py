"""A file's bytes, unpacked if compressed, and the format that they show."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
from pathlib import Path
from typing import IO, Any

from bootadj import limits
from bootadj.errors import DataError, listed, suggestion
from bootadj.files.libraries import reading
from bootadj.files.options import Options

_COMPRESSED: dict[str, Any] = {"gzip": gzip, "bzip2": bz2, "xz": lzma}
# The content decides and the name does not: many an ".xls" is text, and a pipe has no name.
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ",
    "zip": rb"PK\x03\x04",
    "tar": rb"(?s:.{257})ustar(?:  )?\0",
    "excel": rb"\xd0\xcf\x11\xe0",
    "arrow": rb"PAR1\x15|ARROW1\0",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@",
    "por": rb"(?s:.{0,300})SPSS PORT FILE",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "r": rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0"
    rb"|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
}
# Folders, and what macOS adds to an archive.
_NO_TABLE = re.compile(r"/$|^__MACOSX/|(^|/)\.(_|DS_Store)")
_PIECE_BYTES = 1 << 24
# As many as an .rds file, which is compressed itself, has in a .tar.gz.
_LAYERS = 3


def file_name(source: Any) -> str:
    """How messages speak of a path or an open file."""
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    name = Path(os.fsdecode(path)).name if isinstance(path, str | os.PathLike) else ""
    return {"": "the file", "<stdin>": "the standard input"}.get(name, name)


def opened(source: Any) -> IO[bytes] | str:
    """The content of a path or an open file. An ordinary file stays on the disk."""
    if hasattr(source, "read"):
        return _whole(source)
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"path must be a file's path or an open file, not {type(source).__name__}.")
    path = os.path.expanduser(os.fsdecode(source))
    try:
        _check_size(size := os.stat(path).st_size)
        if size and os.path.isfile(path):
            return open(path, "rb")
        with open(path, "rb") as pipe:
            return _whole(pipe)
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


def _whole(file: IO[Any]) -> IO[bytes] | str:
    """In pieces, so that an endless source is refused on the way."""
    pieces, size = [file.read(_PIECE_BYTES)], 0
    while pieces[-1]:
        _check_size(size := size + len(pieces[-1]))
        pieces.append(file.read(_PIECE_BYTES))
    return "".join(pieces) if isinstance(pieces[0], str) else io.BytesIO(b"".join(pieces))


def unpacked(file: IO[bytes], options: Options) -> tuple[str, IO[bytes]]:
    """The format and the content of `file`, or of the one file that is packed in it."""
    packed = file.seek(0, os.SEEK_END)
    for _ in range(_LAYERS + 1):
        file.seek(0)
        start = file.read(1000)
        file.seek(0)
        kind = next((kind for kind, form in _SIGNATURES.items() if re.match(form, start)), "text")
        if kind not in (*_COMPRESSED, "zip", "tar"):
            return kind, file
        with reading("Excel or zip" if kind == "zip" else kind, options):
            if (inner := _inside(kind, file, packed, options)) is None:
                return "excel", file
            file = io.BytesIO(_inflated(inner, packed))
    raise options.error("archives stand inside archives. Unpack the file to be read.")


def _inside(kind: str, file: IO[bytes], packed: int, options: Options) -> IO[bytes] | None:
    """None for a workbook, which is a zip archive too."""
    if kind in _COMPRESSED:
        return _COMPRESSED[kind].open(file)
    if kind == "tar":
        tar = tarfile.TarFile(fileobj=file)
        return tar.extractfile(_only([m.name for m in tar if m.isfile()], options))
    archive = zipfile.ZipFile(file)
    _check_size(sum(member.file_size for member in archive.infolist()), packed)
    names = archive.namelist()
    if "mimetype" in names or "xl/workbook.bin" in names:
        raise options.error("the format is OpenDocument or .xlsb. Save it as .xlsx or CSV.")
    return None if "[Content_Types].xml" in names else archive.open(_only(names, options))


def _only(names: list[str], options: Options) -> str:
    names = [name for name in names if not _NO_TABLE.search(name)]
    if len(names) != 1:
        found = f"several files: {listed(names)}" if names else "no files in the archive"
        raise options.error(f"there are {found}. Give the one file that is to be read.")
    return names[0]


def _inflated(stream: IO[bytes], packed: int) -> bytes:
    """Large content is measured before it is held, and so is unpacked twice."""
    content = stream.read(limits.FILE_ANY_EXPANSION)
    _check_size(size := len(content))
    while piece := stream.read(_PIECE_BYTES):
        content = b""
        _check_size(size := size + len(piece), packed)
    stream.seek(0)
    return content or stream.read(size)


def _check_size(size: int, packed: int = 0) -> None:
    fix = "Read the columns that you need with pandas or polars, and pass that frame."
    limits.check_limit("The file's size in bytes", size, limits.FILE_BYTES, fix)
    if packed:
        most = max(limits.FILE_ANY_EXPANSION, limits.FILE_EXPANSION * packed)
        fix = "If you trust the file, unpack it first, or save it without compression."
        limits.check_limit(f"The bytes unpacked from {packed:,}", size, most, fix)
