"""The cache of compiled kernels is never stale, and a full disk does not stop a run."""

import errno
import importlib
import logging
import os
import sys
import tempfile
from pathlib import Path

import pytest

from parfemcouple.base import jit, kernel_store

TABLES = """
from typing import NamedTuple
import numpy as np

SCALE = 2.0
SHIFT = 0.0
WEIGHTS = np.array([1.0, 3.0])
UNUSED = 1

class Pair(NamedTuple):
    first: float
    second: float
"""
KERNELS = """
from parfemcouple.base.jit import helper, kernel
from . import tables
from .tables import SCALE, WEIGHTS

@helper
def weighted(x):
    return WEIGHTS[1] * x

@kernel
def value(pair):
    return SCALE * weighted(pair.first) + tables.SHIFT
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports a small package afresh, after an edit. Gives its kernel's value, and if it was loaded."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    package = tmp_path / "sample"
    package.mkdir()

    def run(old="", new=""):
        (package / "tables.py").write_text(TABLES.replace(old, new))
        (package / "kernels.py").write_text(KERNELS.replace(old, new))
        importlib.invalidate_caches()
        try:
            module = importlib.import_module("sample.kernels")
            result = module.value(module.tables.Pair(1.0, 10.0))
        finally:
            for name in ("sample", "sample.tables", "sample.kernels"):
                sys.modules.pop(name, None)
        return result, bool(module.value.stats.cache_hits)

    return run


def test_a_kernel_is_compiled_again_just_when_what_it_uses_changes(run):
    assert run() == (6, False)
    assert run("UNUSED = 1", "UNUSED = 2") == (6, True)
    assert run("SCALE = 2.0", "SCALE = 4.0") == (12, False)
    assert run("SHIFT = 0.0", "SHIFT = 1.0") == (7, False)
    assert run("1.0, 3.0", "1.0, 5.0") == (10, False)
    assert run("[1] * x", "[1] + x") == (8, False)
    assert run("first: float\n    second", "second: float\n    first") == (60, False)


def test_a_full_home_sends_kernels_to_a_private_folder(run, tmp_path, monkeypatch):
    write = Path.write_bytes

    def fill_up(path, content):
        if tmp_path / "home" in path.parents:
            write(path, content[:10])
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert run() == (6, False)
    assert run() == (6, True)
    assert not any(path.stat().st_size for path in tmp_path.glob("home/parfemcouple/*"))


def test_a_file_that_is_cut_short_is_replaced(run, tmp_path):
    run()
    for path in tmp_path.glob("home/parfemcouple/*"):
        path.write_bytes(path.read_bytes()[:100])
    assert run() == (6, False)
    assert run() == (6, True)


def test_a_temporary_folder_that_others_could_fill_is_not_used(run, tmp_path):
    (tmp_path / "home").touch()
    private = tmp_path / f"parfemcouple-{os.getuid()}"
    assert kernel_store.store("name", b"code") == private
    private.chmod(0o777)
    assert list(kernel_store.copies("name")) == []
    assert run() == (6, False)
    private.chmod(0o700)
    private.rename(tmp_path / "elsewhere")
    private.symlink_to(tmp_path / "elsewhere")
    assert list(kernel_store.copies("name")) == []


def test_a_long_compilation_shows_that_it_goes_on(run, monkeypatch, caplog):
    monkeypatch.setattr(jit, "_pause", jit._Pause())
    monkeypatch.setattr(jit, "PROGRESS_INTERVAL", 0)
    with caplog.at_level(logging.INFO, "parfemcouple"):
        run()
        run()
        run("SCALE = 2.0", "SCALE = 4.0")
    first, second = caplog.messages
    assert first.startswith("compiling kernels")
    assert second == "still compiling, now kernel 2"
