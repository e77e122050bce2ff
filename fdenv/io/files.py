"""Reading users' text files, and writing files so that a crash never leaves half of one."""

import io
import json
import os
import re
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from fdenv.core.errors import InputError, at, shown

StrPath = str | os.PathLike[str]
MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_XML_TAGS = 5_000_000
ZIP_MARK = b"PK\x03\x04"

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
WRITTEN: ContextVar[set[Path]] = ContextVar("written")
"""Where a command has set it, the files that `replacing` has written since."""


def read_bytes(path: StrPath) -> bytes:
    try:
        if os.path.getsize(path) > MAX_FILE_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def encoding_of(data: bytes) -> str:
    """Unicode where that fits, else Windows-1252. A detector of any code page misreads short files."""
    from bs4 import UnicodeDammit  # not chardet 7, which cannot be installed beside RL Zoo

    # Latin-1 fits anything, so no guess follows it. With the zeros, an empty file is not logged as damaged.
    tried = [json.detect_encoding(data), "cp1252", "latin-1"]
    found = UnicodeDammit(data + bytes(4), user_encodings=tried).original_encoding
    return str(found).replace("latin-1", "cp1252")


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of a file, without the code fence that comes with a copy from a web page."""
    codec = encoding or encoding_of(data)
    try:
        text = data.decode(codec).lstrip("\ufeff")
    except LookupError:
        raise InputError(f"unknown encoding {shown(codec)}") from None
    except UnicodeError:
        raise InputError(f"neither UTF-8 nor {codec} text; save it as UTF-8") from None
    if len(_CONTROL.findall(start := text[:2000])) > max(2, len(start) // 20):
        raise InputError("not a text file")
    if text.startswith("```") and text.rstrip().endswith("```"):
        return re.sub(r"\A.*", "", text.rstrip()[:-3])
    return text


def read_text(path: StrPath) -> str:
    data = read_bytes(path)
    with at(path):
        return decode(data)


def check_tags(count: int) -> None:
    """Parsed XML takes far more memory than its text, so its tags have a limit of their own."""
    if count > MAX_XML_TAGS:
        raise InputError(f"has more than the limit of {MAX_XML_TAGS:,} XML tags")


def read_archive(data: bytes) -> zipfile.ZipFile:
    """A zip archive held in memory. `zipfile` never unpacks more than the sizes that are checked here."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError("a damaged archive; is it cut off?") from None
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
    tags = 0
    for member in archive.infolist():
        # Other methods are unpacked with no cap on a single step's output.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & 1:
            raise InputError(f"{shown(member.filename)} is encrypted, or packed in an unusual way")
        try:
            with archive.open(member) as stream:
                while chunk := stream.read(2**20):  # the checksum exposes a member that understates its size
                    tags += chunk.count(b"<")
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError):
            raise InputError(f"a damaged archive: {shown(member.filename)} cannot be unpacked") from None
    check_tags(tags)
    return archive


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path with the same ending. It takes the place of `path` if the block succeeds.

    A symbolic link is followed, and a file that is replaced hands on its permissions.
    """
    if not os.fspath(path):
        raise InputError("the name of the file to write is empty")
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{uuid.uuid4().hex[:12]}{Path(path).suffix}"
    try:
        if os.path.exists(path) and not target.is_file():
            raise InputError(f"{path}: cannot be written: it is not an ordinary file")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            if replaces := target.is_file():
                scratch.touch(0o600)  # the old file may be private
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if replaces:
                shutil.copymode(target, scratch)
            scratch.replace(target)
            WRITTEN.get(set()).add(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_text(path: StrPath, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
