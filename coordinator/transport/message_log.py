"""The record of every message, as a stream of msgpack maps."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import msgpack
import msgspec

from mmcop.cases.schema.result_format import RESULT_FORMAT

FILE = "messages.msgpack"
TO_AREA, FROM_AREA = "to_area", "from_area"


class MessageLog:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def record(self, seconds: float, area: str, direction: str, message: msgspec.Struct) -> None:
        entry = {"seconds": seconds, "area": area, "direction": direction, "message": message}
        self._file.write(msgspec.msgpack.encode({"format": RESULT_FORMAT, **entry}))
        self._file.flush()


@contextmanager
def appending(folder: Path) -> Iterator[MessageLog]:
    """After the last whole entry; a crash may have cut one short."""
    (path := folder / FILE).touch()
    with path.open("rb+") as file:
        unpacker, end = msgpack.Unpacker(file), 0
        with suppress(msgpack.OutOfData, ValueError):
            while True:
                unpacker.skip()
                end = unpacker.tell()
        file.seek(end)
        file.truncate()
        yield MessageLog(file)


def entries(folder: Path) -> Iterator[dict[str, Any]]:
    with (folder / FILE).open("rb") as file:
        yield from msgpack.Unpacker(file)
