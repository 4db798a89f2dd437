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
from .atomic import replacing

FORMAT = 3  # the newest
# From this version on HDF5 checksums its own tables, so damage there cannot lead its reader astray.
HDF5_VERSIONS = ("v110", "v110")


def write_archive(
    path: Path, record: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]], version: int
) -> None:
    """Write atomically and durably, for readers of this version of the format or a later one."""
    text = json.dumps({**record, "arrays": sorted(arrays)}).encode()
    datasets = {"record": np.frombuffer(text, np.uint8), **arrays}
    # HDF5 cannot close a file cleanly on a full disk, so it writes to memory.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=HDF5_VERSIONS) as file:
        file.attrs["parfemcouple_format"] = version
        for name, array in datasets.items():
            dataset = file.create_dataset(name, data=array)
            dataset.attrs["crc32"] = _checksum(array)
    with replacing(path, durable=True) as partial:
        partial.write_bytes(image.getbuffer())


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


def _checksum(array: NDArray[Any]) -> int:
    flat = np.ascontiguousarray(array).reshape(-1)
    return zlib.crc32(flat.view(np.uint8).data)


def _checked(dataset: h5py.Dataset) -> NDArray[Any]:
    array = np.asarray(dataset[()])
    if _checksum(array) != dataset.attrs["crc32"]:
        raise ValueError(f"{dataset.name} fails its checksum")
    return array
