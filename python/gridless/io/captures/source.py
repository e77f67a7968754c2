"""The bytes of a file, or of a member of an archive, read a piece at a time."""

import os
import zlib
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from gridless.checks import InputError
from gridless.io.atomic import FileName


class Source:
    """Opens on the first read. A copy, or a pickle, starts closed."""

    def __init__(self, path: FileName, size: int | None = None) -> None:
        self.path = os.path.abspath(path)
        self.name = str(path)
        self.size = os.path.getsize(path) if size is None else size
        self._open: tuple[IO[bytes], ExitStack] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_open": None}

    def read(self, offset: int, size: int) -> np.ndarray:
        """Return ``size`` bytes from ``offset``.

        They are copied, as the pages of a mapped file would count towards the process's memory.
        """
        data = np.empty(size, np.uint8)
        try:
            if self._open is None:
                with ExitStack() as opened:
                    self._open = self.open(opened), opened.pop_all()
            stream: Any = self._open[0]
            stream.seek(offset)
            done = stream.readinto(data)
        except InputError:
            raise
        except Exception as error:  # each decompressor has errors of its own
            raise InputError(f"cannot read {self.name}: {error}") from None
        if done < size:
            raise InputError(f"{self.name} ends early, at byte {offset + done}; copy it again")
        return data

    def open(self, opened: ExitStack) -> IO[bytes]:
        """Return the stream, leaving whatever must be closed with ``opened``."""
        return opened.enter_context(open(self.path, "rb"))

    def close(self) -> None:
        if self._open is not None:
            self._open[1].close()
            self._open = None


class Member(Source):
    """A file in a zip archive, or in a tar archive that may be compressed."""

    def __init__(self, path: FileName, entry: Any) -> None:
        """``entry`` is a ZipInfo or a TarInfo."""
        self._zipped = hasattr(entry, "file_size")
        super().__init__(path, entry.file_size if self._zipped else entry.size)
        self._entry = entry

    def open(self, opened: ExitStack) -> IO[bytes]:
        import tarfile
        import zipfile

        if self._zipped:
            zipped = opened.enter_context(zipfile.ZipFile(self.path))
            return opened.enter_context(zipped.open(self._entry))
        archive = opened.enter_context(tarfile.TarFile.open(self.path))
        stream: Any = archive.extractfile(self._entry)
        return opened.enter_context(stream)


class Inflated(Source):
    """A zlib stream within a file. It is unpacked to a temporary file, to be read in any order."""

    def __init__(self, path: FileName, offset: int, size: int) -> None:
        super().__init__(path, size)
        self._offset = offset

    def open(self, opened: ExitStack) -> IO[bytes]:
        import tempfile

        unpacked = opened.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        inflater = zlib.decompressobj()
        with open(self.path, "rb") as stream:
            stream.seek(self._offset)
            while not inflater.eof and (packed := inflater.unconsumed_tail or stream.read(2**20)):
                unpacked.write(inflater.decompress(packed, 2**22))
        return unpacked


def members(path: FileName) -> dict[str, Source]:
    """Return the regular files of a tar or zip archive by name. Nothing is extracted."""
    import tarfile
    import zipfile

    try:
        if str(path).lower().endswith(".zip"):
            with zipfile.ZipFile(path) as zipped:
                return {e.filename: Member(path, e) for e in zipped.infolist() if not e.is_dir()}
        with tarfile.open(path) as archive:
            return {entry.name: Member(path, entry) for entry in archive if entry.isfile()}
    except Exception as error:  # each decompressor has errors of its own
        cause = str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"{path} is not a whole tar or zip archive: {cause}") from None
