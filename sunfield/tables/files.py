"""Get the text of a table's file, however it is packed."""

import gzip
import io
import re
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from sunfield.errors import SunfieldError
from sunfield.tables.spreadsheet import check_extent, is_old_excel, is_zipped_workbook, sheets_as_text
from sunfield.tables.text import MAX_BYTES, decode_text, read_bytes

_GZIP_SIGNATURE = b"\x1f\x8b"
_ZIP_SIGNATURE = b"PK\x03\x04"
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".json", ".epw")
_NAME_OF_NOTES = re.compile(r"(?i)read.?me|notes?\b|licen[cs]e")
_DWD_METADATA_PREFIX = "Metadaten_"


@dataclass(frozen=True)
class TableFile:
    """The texts that one file holds.

    Attributes
    ----------
    path
        The file, as messages name it.
    texts
        By name, each sheet of a workbook, or each file of an archive with the longest first. A plain file has one
        text, whose name is "".
    metadata
        By name, the files in which an archive of DWD describes its station.
    """

    path: Path
    texts: dict[str, str]
    metadata: dict[str, str] = field(default_factory=dict)

    @property
    def text(self) -> str:
        """The first of the texts, or "" if there is none."""
        return next(iter(self.texts.values()), "")


def open_table_file(path: Path, encoding: str | None = None, content: bytes | None = None) -> TableFile:
    """Read a text, a workbook or a zip archive, any of which may be gzipped.

    The content tells them apart, not the name. If `content` is given, `path` only names the file in messages.
    """
    if content is None:
        content = read_bytes(path)

    try:
        if content.startswith(_GZIP_SIGNATURE):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
            _check_unpacked_size(path, len(content))
        if content.startswith(_ZIP_SIGNATURE):
            return _open_zip(path, content, encoding)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise SunfieldError(f"{path} is a damaged or locked archive ({error}). Fetch or save it again.") from None

    if is_old_excel(content):
        return TableFile(path, texts=sheets_as_text(path, content))
    return TableFile(path, texts={"": decode_text(path, content, encoding)})


def _open_zip(path: Path, content: bytes, encoding: str | None) -> TableFile:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
        if not is_zipped_workbook(archive):
            return _decode_members(path, _text_members(archive), encoding)
        check_extent(path, archive)
    return TableFile(path, texts=sheets_as_text(path, content))


def _text_members(archive: zipfile.ZipFile) -> dict[str, bytes]:
    """Return the content of the archive's text files, by their names without folders."""
    members = {}
    for name in archive.namelist():
        member = PurePosixPath(name)
        is_hidden = member.name.startswith(".")
        if member.suffix.lower() in _TEXT_SUFFIXES and not is_hidden:
            members[member.name] = archive.read(name)
    return members


def _decode_members(path: Path, members: dict[str, bytes], encoding: str | None) -> TableFile:
    texts = {}
    metadata = {}
    for name, content in members.items():
        if not content.strip():
            continue
        text = decode_text(path / name, content, encoding)
        if name.startswith(_DWD_METADATA_PREFIX):
            metadata[name] = text
        else:
            texts[name] = text
    if not texts and not metadata:
        raise SunfieldError(f"{path} holds no table. Unpack it, and name the file to read.")

    # Notes are told from tables by their names here, and later by having no header.
    names = [name for name in texts if not _NAME_OF_NOTES.search(name)]
    if not names:
        names = list(texts)
    names.sort(key=lambda name: len(texts[name]), reverse=True)
    return TableFile(path, texts={name: texts[name] for name in names}, metadata=metadata)


def _check_unpacked_size(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_BYTES:
        raise SunfieldError(f"{path} unpacks to more than the limit of {MAX_BYTES // 10**6} MB. Split it.")
