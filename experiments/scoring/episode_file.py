"""Add episodes to a Minari dataset, and survive a full disk. HDF5 cannot close a file after a write has failed."""

import io
import itertools
from collections.abc import Iterable
from typing import Any


class _QuietFile(io.FileIO):
    """A file that notes its first error in writing, and from then on only pretends to write."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        whole = left = memoryview(data).cast("B")
        while left and not self.error:
            try:
                left = left[super().write(left) :]
            except OSError as error:
                self.error = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:  # HDF5 also lengthens a file in this way
            self.error = self.error or error
            return size or 0


def add_episodes(storage: Any, episodes: Iterable[Any]) -> None:
    """Add `EpisodeBuffer`s to Minari's HDF5 storage, or raise the OSError of the first write that failed."""
    path = storage._file_path
    with _QuietFile(path, "r+") as file:
        storage._file_path = file  # Minari hands this to h5py, which takes a file object too
        try:
            storage.update_episodes(itertools.takewhile(lambda _: not file.error, episodes))
        finally:
            storage._file_path = path
            if file.error:
                raise file.error
