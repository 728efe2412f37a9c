"""Where a case's bytes lie: in a folder, a zip archive or a single workbook."""

import zipfile
from contextlib import suppress
from pathlib import Path, PurePosixPath

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.sheets import SheetError
from mmcop.cases.io.tables.text import as_seen
from mmcop.cases.schema import limits

CASE_FILES = (".zip", ".xlsx")
LITTER = ("__macosx", "thumbs.db", "desktop.ini")  # What operating systems leave behind.
UTF8_FLAG = 0x800  # Of an entry in a zip archive.


class Store:
    """A folder. Paths are relative to it, with forward slashes, and "" is the folder itself."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.outside: list[str] = []  # What an archive holds beside the case.

    def names(self, folder: str) -> list[str]:
        """Without hidden files and the locks of spreadsheet programs."""
        return sorted(name for name in self._names(folder) if not _is_litter(name))

    def read(self, file: str) -> bytes:
        if not self.is_file(file):
            raise SheetError("it cannot be read, being no file", "Make it a readable file")
        try:
            if problem := limits.size_problem(self._size(file)):
                raise SheetError(problem, "Split the area, or use fewer periods")
            return self._read(file)
        except OSError as error:
            raise SheetError(f"it cannot be read ({error.strerror})", "Make it readable") from None

    def folder_named(self, folder: str) -> str:
        """As it is spelt here. A copy from another system may change letter case and accents."""
        if not folder or self.is_folder(folder):
            return folder
        parent, _, name = folder.rpartition("/")
        parent = self.folder_named(parent)
        alike = (found for found in self.names(parent) if same_name(found, name))
        return joined(parent, next(alike, name))

    def is_file(self, file: str) -> bool:
        return (self.path / file).is_file()

    def is_folder(self, folder: str) -> bool:
        return (self.path / folder).is_dir()

    def _names(self, folder: str) -> set[str]:
        try:
            return {path.name for path in (self.path / folder).iterdir()}
        except OSError:
            return set()  # Its required file is then reported as missing.

    def _size(self, file: str) -> int:
        return (self.path / file).stat().st_size

    def _read(self, file: str) -> bytes:
        return (self.path / file).read_bytes()


class _OneFile(Store):
    def __init__(self, path: Path) -> None:
        super().__init__(path.parent)
        self._name = path.name

    def names(self, folder: str) -> list[str]:
        return [] if folder else [self._name]

    def is_file(self, file: str) -> bool:
        return file == self._name

    def is_folder(self, folder: str) -> bool:
        return not folder


class _Archive(Store):
    """It is read in place. The case is the uppermost folder in it that has a `study.toml`."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            with zipfile.ZipFile(path) as archive:
                listed = [(_entry_name(item), item) for item in archive.infolist()]
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
            raise InputError(f"{path} is not a zip archive that can be read ({error}).") from None
        listed = [(n, item) for n, item in listed if n and not any(map(_is_litter, n.split("/")))]
        entries = dict(listed)
        if len(entries) < len(listed):
            raise InputError(f"{path} holds two files of the same name. Zip the case again.")
        root = _root(path, list(entries))
        self.outside = [name for name in entries if not name.startswith(root)]
        self._entries = {n[len(root) :]: item for n, item in entries.items() if n.startswith(root)}

    def is_file(self, file: str) -> bool:
        return file in self._entries

    def is_folder(self, folder: str) -> bool:
        return bool(self._names(folder))

    def _names(self, folder: str) -> set[str]:
        start = joined(folder, "")
        return {n[len(start) :].partition("/")[0] for n in self._entries if n.startswith(start)}

    def _size(self, file: str) -> int:
        return self._entries[file].file_size

    def _read(self, file: str) -> bytes:
        try:
            with zipfile.ZipFile(self.path) as archive, archive.open(self._entries[file]) as entry:
                return entry.read(self._size(file))
        except Exception as error:  # Each method of compression has errors of its own.
            remedy = "Zip the case again, without a password"
            raise SheetError(f"it cannot be unpacked ({type(error).__name__})", remedy) from None


def is_case(path: Path) -> bool:
    """Whether it has one of the forms that a case can have."""
    return path.is_dir() or (path.is_file() and path.suffix.lower() in CASE_FILES)


def open_store(path: Path) -> Store:
    if not is_case(path) or path.is_dir():
        return Store(path)
    return _Archive(path) if path.suffix.lower() == ".zip" else _OneFile(path)


def joined(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder else name


def same_name(one: str, other: str) -> bool:
    return as_seen(one).casefold() == as_seen(other).casefold()


def _is_litter(name: str) -> bool:
    return name.startswith((".", "~")) or name.lower() in LITTER


def _entry_name(item: zipfile.ZipInfo) -> str:
    """Empty for a folder. Windows may write backslashes, and macOS UTF-8 without saying so."""
    name = item.filename.replace("\\", "/")
    if not item.flag_bits & UTF8_FLAG:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode("utf-8")
    parts = (part for part in name.split("/") if part not in ("", "."))
    return "" if name.endswith("/") else "/".join(parts)


def _root(path: Path, names: list[str]) -> str:
    """With its closing slash."""
    paths = [PurePosixPath(name) for name in names]
    studies = [p for p in paths if p.name.lower() == "study.toml"]
    marks = studies or [p for p in paths if p.suffix.lower() == ".xlsx"]
    depth = min((len(p.parts) for p in marks), default=0)
    roots = sorted({"/".join(p.parts[:-1]) for p in marks if len(p.parts) == depth})
    if studies and len(roots) > 1:
        raise InputError(f"{path} holds several cases ({', '.join(roots)}). Zip one of them.")
    return joined(roots[0], "") if len(roots) == 1 else ""
