"""What only separate processes can show: signals, kills, and failures on some of the ranks."""

import signal
import subprocess
from pathlib import Path

import kill_and_resume
import pytest
from commands import PROBLEM, assert_same_result, finish, on_level_two, solve, start, summary
from mpi4py import MPI
from petsc4py import PETSc

SOLVE = ["solve", "p.toml", "-o", "out"]


@pytest.fixture(autouse=True)
def problem(in_empty_folder):
    Path("p.toml").write_text(PROBLEM)


def assert_stopped_and_resumable(status, errors):
    assert status == 75, errors
    assert errors.count("stopped by a signal") == 1 and "Traceback" not in errors
    stopped = summary()
    assert (stopped["status"], stopped["stopped_by"]) == ("stopped", "signal")
    assert solve("--resume", adapt__max_levels=len(stopped["levels"]) + 1) == 0
    assert solve("-o", "unbroken", adapt__max_levels=len(stopped["levels"]) + 1) == 0
    assert_same_result(summary(), summary("unbroken"))


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGUSR1, 2), (signal.SIGHUP, 1), (signal.SIGINT, 1)])
def test_a_signal_stops_the_run_and_a_second_run_cannot_join_it(number, ranks, capsys):
    process = start([*SOLVE, "--set=adapt.max_levels=999", "--set=adapt.theta=0.05"], ranks)
    Path("later.toml").write_text(PROBLEM.replace("[adapt]", "[adapt]\ntheta = 0.05"))
    next(line for line in process.stdout if line.split()[0] == "1")
    second = solve()
    process.send_signal(number)
    if MPI.get_vendor()[0] == "Open MPI":  # whose launcher may swallow it
        subprocess.run(["pkill", f"-{number:d}", "-P", str(process.pid)])
    status, _, errors = finish(process)
    assert second == 2 and "another run is using this folder" in capsys.readouterr().err
    Path("later.toml").replace("p.toml")
    assert_stopped_and_resumable(status, errors)


def test_a_signal_to_one_rank_stops_all_in_mid_solve():
    code = on_level_two("rank == 1 and signal.raise_signal(signal.SIGTERM)")
    status, _, errors = finish(start(SOLVE, 2, code))
    assert len(summary()["levels"]) == 2
    assert_stopped_and_resumable(status, errors)


def test_a_run_that_does_not_poll_is_ended():
    code = on_level_two("signal.raise_signal(signal.SIGUSR1); time.sleep(1000)")
    status, _, errors = finish(start(SOLVE, 2, code))
    assert_stopped_and_resumable(status, errors)


def test_a_call_that_holds_the_interpreter_is_ended():
    code = on_level_two("signal.raise_signal(signal.SIGTERM); ctypes.PyDLL(None).sleep(1000)")
    status, _, errors = finish(start(SOLVE, 1, f"import ctypes{code}"))
    assert len(summary()["levels"]) == 2
    assert_stopped_and_resumable(status, errors)


def test_a_run_under_nohup_outlives_a_hang_up_and_its_reader():
    nohup = "import signal; signal.signal(signal.SIGHUP, signal.SIG_IGN)"
    process = start(SOLVE, 1, nohup + on_level_two("os.kill(os.getpid(), signal.SIGHUP)"))
    process.stdout.close()
    errors = process.stderr.read()
    assert process.wait() == 0 and "PETSC ERROR" not in errors
    assert summary()["status"] == "finished"


TERMINATED_WHILE_LOADING = """
import os, signal, sys
def terminate(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        os.kill(os.getpid(), signal.SIGTERM)
sys.addaudithook(terminate)
"""
TERMINATED_WHILE_ENDING = """
import atexit, os, signal, threading, time
threading.Thread(target=time.sleep, args=[99], daemon=True).start()  # as libraries do
atexit.register(lambda: (os.kill(os.getpid(), signal.SIGTERM), time.sleep(0.1)))
"""


@pytest.mark.parametrize(
    ("prelude", "rank"),
    [(TERMINATED_WHILE_LOADING, 0), (TERMINATED_WHILE_LOADING, 1), (TERMINATED_WHILE_ENDING, 1)],
    ids=["first, loading", "second, loading", "second, ending"],
)
def test_a_refusal_outlasts_the_signal_that_follows_a_quicker_process_s_exit(prelude, rank):
    process = start(SOLVE, 1, prelude, SLURM_STEP_NUM_TASKS="2", SLURM_PROCID=str(rank))
    status, _, errors = finish(process)
    assert status == 2
    assert errors.count("MPI did not join them") == (1 if rank == 0 else 0)


def test_a_signal_during_a_sound_start_stops_the_run():
    status, _, errors = finish(start(SOLVE, 1, TERMINATED_WHILE_LOADING))
    assert status == 75 and errors.count("stopped by a signal") == 1


def test_a_crash_in_refining_keeps_the_solved_level():
    assert solve("-o", "unbroken", adapt__max_levels=4) == 0
    crash = on_level_two("os._exit(9)", function="layering.bisected")
    assert finish(start([*SOLVE, "--set=adapt.max_levels=4"], 1, crash))[0] == 9
    assert len(summary()["levels"]) == 3
    assert solve("--resume", adapt__max_levels=4) == 0
    assert_same_result(summary(), summary("unbroken"))


def test_a_library_that_cannot_be_mapped_is_a_lack_of_memory():
    fill = "resource.setrlimit(resource.RLIMIT_AS, (mapped(), -1)); import matplotlib.backends.backend_agg"
    mapped = "mapped = lambda: resource.getpagesize() * int(open('/proc/self/statm').read().split()[0])"
    status, _, errors = finish(start(SOLVE, 1, f"import resource; {mapped}{on_level_two(fill)}"))
    assert status == 3 and errors.count("ulimit -v") == 1 and "Traceback" not in errors
    assert summary()["status"] == "failed" and "out of memory" in summary()["message"]


def test_a_killed_run_resumes_on_another_rank_count():
    expected = kill_and_resume.unbroken_run()
    assert min(kill_and_resume.trial(seed, expected) for seed in (5, 6)) > 0


def test_bad_data_on_one_rank_give_one_message():
    status, _, errors = finish(start([*SOLVE, "--set", "interior.f=sqrt(y + 0.15)"], 3))
    assert status == 2
    assert errors.count("error:") == 1 and "sqrt(y + 0.15)" in errors and "Traceback" not in errors
    assert not Path("out/summary.json").exists()


@pytest.mark.parametrize(
    ("fault", "expected", "sign"),
    [
        ("1 / (rank - 1)", 1, "ZeroDivisionError"),
        ("rank == 1 and exec('raise InputError(7)')", 2, "error: p.toml: 7"),
        ("rank == 0 and exec('raise MemoryError')", 3, "error: out of memory"),
    ],
)
def test_an_exception_on_one_rank_ends_all(fault, expected, sign):
    status, _, errors = finish(start(SOLVE, 2, on_level_two(fault)))
    assert status == expected and errors.count(sign) == 1, errors
    assert len(summary()["levels"]) == 2


def test_petsc_options_reach_a_fresh_petsc():
    status, output, errors = finish(
        start([*SOLVE, "-q", "--", "-ksp_converged_reason", "-log_view", "-ksp_typo"])
    )
    assert status == 0 and output.count("CONVERGED_RTOL") == 3 and "Performance Summary" in output
    if hasattr(PETSc.Options, "used"):
        assert errors.count("never read") == 1 and "-ksp_typo" in errors
