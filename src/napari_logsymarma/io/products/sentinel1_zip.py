"""Seeking in a member of a zip, which `zipfile` does by inflating it again from the start."""

import io
import struct
import threading
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from zlib_ng import zlib_ng  # twice as fast as zlib, and its state can be copied

_SPAN = 2**21  # inflated bytes between marks, of which each costs about 70 kB
_INPUT = 2**16
_LOCAL_HEADER = struct.Struct("<26xHH")  # ends with the lengths of the name and of the extra field


class _Mark(NamedTuple):
    position: int
    inflater: Any
    checksum: int


class Member:
    """A deflated member of a zip, which keeps the inflater's state at every span passed. Any thread may use it."""

    def __init__(self, path: Path, info: zipfile.ZipInfo) -> None:
        self.path, self.size, self._checksum = path, info.file_size, info.CRC
        with open(path, "rb") as file:
            file.seek(info.header_offset)
            name_length, extra_length = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
        start = info.header_offset + _LOCAL_HEADER.size + name_length + extra_length
        self._marks = [_Mark(start, zlib_ng.decompressobj(-zlib_ng.MAX_WBITS), 0)]
        self._lock = threading.Lock()

    def span(self, index: int) -> bytes:
        """Return the inflated bytes of one span, after inflating and marking any earlier ones not yet passed."""
        if index + 1 >= len(self._marks):
            with self._lock:
                while index + 1 >= len(self._marks):
                    data, mark = self._inflate(len(self._marks) - 1)
                    if len(self._marks) * _SPAN >= self.size and mark.checksum != self._checksum:
                        raise zipfile.BadZipFile("its checksum is wrong")
                    self._marks.append(mark)
                    if index + 2 == len(self._marks):
                        return data
        return self._inflate(index)[0]

    def _inflate(self, index: int) -> tuple[bytes, _Mark]:
        """Inflate one span from its mark, and return its bytes and the mark of the next."""
        position, inflater, checksum = self._marks[index]
        inflater = inflater.copy()
        parts = []
        wanted = min(_SPAN, self.size - index * _SPAN)
        with open(self.path, "rb") as file:
            file.seek(position)
            while wanted:
                packed = file.read(_INPUT)
                try:
                    parts.append(inflater.decompress(packed, wanted))
                except zlib_ng.error as error:  # type: ignore[misc]
                    raise zipfile.BadZipFile(str(error)) from None
                wanted -= len(parts[-1])
                if wanted and (inflater.eof or not packed):
                    raise zipfile.BadZipFile("it ends early")
            position = file.tell() - len(inflater.unconsumed_tail)
        data = b"".join(parts)
        return data, _Mark(position, inflater, zlib_ng.crc32(data, checksum))


class MemberFile(io.RawIOBase):
    """A file for one thread."""

    def __init__(self, member: Member) -> None:
        self._member = member
        self._position = 0
        self._index = -1
        self._data = b""

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._member.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        out = memoryview(buffer).cast("B")
        done = 0
        while done < len(out) and self._position < self._member.size:
            index, start = divmod(self._position, _SPAN)
            if index != self._index:
                self._index = index
                self._data = self._member.span(index)
            piece = memoryview(self._data)[start : start + len(out) - done]
            out[done : done + len(piece)] = piece
            done += len(piece)
            self._position += len(piece)
        return done
