"""A record and named arrays in one HDF5 file, with a version and checksums. `state` gives them meaning."""

import io
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError
from ..parallel.streams import Stream
from .atomic import replacing

FORMAT = 3  # the newest
# From this version on HDF5 checksums its own tables, so damage there cannot lead its reader astray.
HDF5_VERSIONS = ("v110", "v110")


def write_archive(
    path: Path, record: Mapping[str, Any], arrays: Mapping[str, NDArray[Any] | Stream], version: int
) -> None:
    """Write atomically and durably, for readers of this version of the format or a later one."""
    text = json.dumps({**record, "arrays": sorted(arrays)}).encode()
    datasets = {"record": np.frombuffer(text, np.uint8), **arrays}
    with replacing(path, durable=True) as partial, _PatientFile(partial, "w+") as raw:
        with h5py.File(raw, "w", libver=HDF5_VERSIONS) as file:
            file.attrs["parfemcouple_format"] = version
            for name, array in datasets.items():
                _add_dataset(file, name, array)
        if raw.error is not None:
            raise raw.error


def _add_dataset(file: h5py.File, name: str, array: NDArray[Any] | Stream) -> None:
    if not isinstance(array, Stream):
        file.create_dataset(name, data=array).attrs["crc32"] = _checksum(array)
        return
    dataset = file.create_dataset(name, array.shape, array.dtype)
    start = checksum = 0
    for piece in array.pieces():
        dataset[start : start + len(piece)] = piece
        checksum = _checksum(piece, checksum)
        start += len(piece)
    dataset.attrs["crc32"] = checksum


class _PatientFile(io.FileIO):
    """HDF5 cannot close a file cleanly on a full disk. So this one keeps its first `error` to itself."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        count = len(left)
        while len(left) and self.error is None:
            try:
                left = left[super().write(left) :]
            except OSError as error:
                self.error = error
        return count

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


def read_archive(path: Path, with_arrays: bool = True) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The record and the arrays, all checked."""
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(
            f"{path}: cannot read a stored result: {error.strerror}. "
            "Give the folder of a run that had output.checkpoint = true."
        ) from None
    try:
        with stream, h5py.File(stream, "r") as file:
            version = int(file.attrs["parfemcouple_format"])
            _check_format(version, path)
            text = _checked(file["record"]).tobytes()
            record = json.loads(text)
            arrays = {}
            if with_arrays:
                for name in record["arrays"]:
                    arrays[name] = _checked(file[name])
            return record, arrays
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"{path}: this state file is truncated or corrupt, or not parfemcouple's ({error}). "
            "Restore it from a copy, or solve again without --resume."
        ) from None


def _check_format(version: int, path: Path) -> None:
    if version > FORMAT:
        raise InputError(
            f"{path}: a newer parfemcouple wrote this state file, in format {version}; "
            f"this one reads formats up to {FORMAT}. Upgrade parfemcouple."
        )


def _checksum(array: NDArray[Any], so_far: int = 0) -> int:
    flat = np.ascontiguousarray(array).reshape(-1)
    return zlib.crc32(flat.view(np.uint8).data, so_far)


def _checked(dataset: h5py.Dataset) -> NDArray[Any]:
    array = np.asarray(dataset[()])
    if _checksum(array) != dataset.attrs["crc32"]:
        raise ValueError(f"{dataset.name} fails its checksum")
    return array
