"""Tests marked `mpi` run here on one rank, and `test_ranks.py` starts them again on several."""

import os
import sys
import time

import pytest

from parfemcouple.parallel.runtime import MPI

# The ranks that tests start share the cores with other tests, so those that wait should sleep.
os.environ.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "100")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    config.option.with_mpi = True


@pytest.hookimpl(trylast=True)
def pytest_runtest_logreport(report):
    """A failure on one rank ends the whole run instead of hanging it."""
    comm = MPI.COMM_WORLD
    if report.failed and comm.size > 1:
        print(f"\n[rank {comm.rank}] {report.nodeid}\n{report.longreprtext}", file=sys.stderr, flush=True)
        time.sleep(0.2)
        comm.Abort(1)
