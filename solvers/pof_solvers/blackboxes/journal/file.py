"""The journal's file: checksummed JSON lines, locked, and synced after each one.

docs/simulators.md defines the format.
"""

import codecs
import contextlib
import errno
import json
import os
import re
import stat
import sys
import zlib
from pathlib import Path
from typing import Any

from pof_solvers.blackboxes.workers.lifeline import keep_from_forks
from pof_solvers.core.errors import ModelError

FORMAT = 1
Record = dict[str, Any]

_HEADER = b'{"journal": "pof", "format": %d}\n' % FORMAT
_CHECKED = re.compile(rb'(\{.*), "crc": "([0-9a-f]{8})"\}', re.DOTALL)
# Spaces reserve room, and a power cut can leave zeros.
_BLANK = b" \t\r\0"


def encode(record: Record) -> bytes:
    body = json.dumps(record, allow_nan=False).encode()[:-1]
    return b'%s, "crc": "%08x"}\n' % (body, zlib.crc32(body))


def decode(line: bytes) -> Record | None:
    match = _CHECKED.fullmatch(line.strip(_BLANK))
    if match is None or zlib.crc32(match[1]) != int(match[2], 16):
        return None
    try:
        return json.loads(match[1] + b"}")
    except ValueError:
        return None


class JournalFile:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        # Each with its line number.
        self.records: list[tuple[int, Record]] = []
        self.damaged: list[int] = []
        self._end = self._size = 0
        with contextlib.ExitStack() as undone:
            try:
                flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
                self._file = os.fdopen(os.open(path, flags, 0o666), "r+b", buffering=0)
                undone.callback(self._file.close)
                if not stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                    raise OSError(errno.EINVAL, "Not a regular file")
                keep_from_forks(self._file)
                self._lock()
                self._read(self._file.readall())
            except OSError as error:
                raise ModelError(
                    f"Cannot use '{self.name}' as the journal: {error.strerror}. Name a writable "
                    "file in a folder that exists, on a disk with room."
                ) from None
            undone.pop_all()

    def _lock(self) -> None:
        """The system drops the lock when this process dies, however it does."""
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise ModelError(
                f"The journal '{self.name}' is in use by another run. Wait for that run to end, "
                "or name another file."
            ) from None
        except OSError as error:
            raise OSError(error.errno, f"It cannot be locked ({error.strerror})") from None

    def _read(self, content: bytes) -> None:
        self._size = len(content)
        if _HEADER[:-1].startswith(content.rstrip(_BLANK)):
            self._write(_HEADER)
            self._sync_folder()
            return
        *lines, last = content.split(b"\n")
        self._end = len(content) - len(last)
        numbered = [(n, line) for n, line in enumerate([*lines, last], 1) if line.strip(_BLANK)]
        self._check_header(numbered[0][1] if numbered else b"")
        for number, line in numbered[1:]:
            record = decode(line)
            if record is not None:
                self.records.append((number, record))
            elif number <= len(lines):
                self.damaged.append(number)
        if (len(numbered) == 1 and last.strip(_BLANK)) or decode(last) is not None:
            self._end += len(last.rstrip(_BLANK))
            self._write(b"\n")
        # What remains of a torn record goes, so that the next one starts on a clean line.
        self._trim()

    def _check_header(self, line: bytes) -> None:
        if line.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise ModelError(f"'{self.name}' is in UTF-16. If it is a journal, save it as UTF-8.")
        try:
            header = json.loads(line.strip(_BLANK))
        except ValueError:
            header = None
        if not isinstance(header, dict) or header.get("journal") != "pof":
            raise ModelError(
                f"'{self.name}' is not a pof journal, and was left as it is. Name another file."
            )
        if header.get("format") != FORMAT:
            raise ModelError(
                f"The journal '{self.name}' has format {header.get('format')!r}, and this version "
                f"of pof reads format {FORMAT}. Upgrade pof, or name another file."
            )

    def _sync_folder(self) -> None:
        with contextlib.suppress(OSError):
            folder = os.open(Path(self.name).absolute().parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def reserve(self, size: int) -> None:
        """Claim room, so that a full disk shows before a call is paid for and not after."""
        if self._end + size > self._size:
            self._put(self._size, b" " * (self._end + size - self._size))

    def append(self, record: Record) -> None:
        self._write(encode(record))

    def _write(self, data: bytes) -> None:
        self._put(self._end, data)
        os.fsync(self._file.fileno())
        self._end += len(data)

    def _put(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        while data:
            data = data[self._file.write(data) :]
            self._size = max(self._size, self._file.tell())

    def _trim(self) -> None:
        if self._size > self._end:
            self._file.truncate(self._end)
            self._size = self._end

    def close(self) -> None:
        if not self._file.closed:
            with self._file, contextlib.suppress(OSError):
                self._trim()
