"""The scripts in jobs/, submitted to a real SLURM with two nodes on this machine."""

import csv
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from commands import LAUNCHER_VARIABLES, MAIN, PROBLEM, assert_same_result, on_level_two, solve, summary
from mpi4py import MPI

ROOT = Path(__file__).parents[1]
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare", "nsenter")
PROTOCOL = "pmix" if MPI.get_vendor()[0] == "Open MPI" else "pmi2"
ONE_NODE = ("--nodes=1", "--ntasks=2")  # whose ranks share memory
TWO_NODES = ("--nodes=2", "--ntasks=2")
SLOW = ("--set=adapt.theta=0.05", "--set=adapt.max_levels=50")  # leaves time to send a signal
ACTIVE = ("PENDING", "RUNNING", "COMPLETING")
PATIENCE = 300  # seconds, enough for a first compilation


class Cluster:
    def __init__(self, process, variables):
        self.enter, self.variables = ["nsenter", f"--net=/proc/{process.pid}/ns/net"], variables

    def call(self, *words):
        result = subprocess.run([*self.enter, *words], env=self.variables, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def submit(self, script, *words, options=()):
        return self.call("sbatch", "--parsable", *options, f"my checkout/jobs/{script}", *words).strip()

    def show(self, job, field):
        """One value, or one for each task of an array."""
        return re.findall(rf"\b{field}=(\S+)", self.call("scontrol", "show", "job", job))

    def finish(self, job, state="COMPLETED", status=0):
        """Wait for the job's end, and return the output of all jobs."""
        wait_until(lambda: not set(self.show(job, "JobState")).intersection(ACTIVE))
        output = "".join(path.read_text() for path in Path().glob("slurm-*.out"))
        assert set(self.show(job, "JobState")) == {state}, output
        assert status is None or set(self.show(job, "ExitCode")) == {f"{status}:0"}, output
        return output


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def obstacle():
    if missing := [name for name in PROGRAMS if not shutil.which(name, path=PATH)]:
        return f"needs {missing[0]}: apt-get install slurmctld slurmd slurm-client munge iproute2"
    if os.geteuid() != 0 or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        return "needs root, to start SLURM in a private network namespace"
    return None


@pytest.fixture(scope="module")
def slurm():
    if reason := obstacle():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    inherited = (*LAUNCHER_VARIABLES, "SBATCH_")
    variables = {name: value for name, value in os.environ.items() if not name.startswith(inherited)}
    variables["PATH"] = PATH
    command = [ROOT / "tests/with-slurm.sh", "sh", "-c", "echo $SLURM_CONF; cat"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=variables, text=True, **pipes) as process:
        configuration = process.stdout.readline().strip()
        assert configuration, "SLURM did not start"
        yield Cluster(process, variables | {"SLURM_CONF": configuration})


@pytest.fixture(autouse=True)
def checkout(tmp_path, monkeypatch):
    """A copy of jobs/, beside a ./run that stays in the tests' environment."""
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(PROBLEM)
    shutil.copytree(ROOT / "jobs", "my checkout/jobs")
    Path("my checkout/run").write_text('#!/bin/sh\nexec "$@"\n')
    Path("my checkout/run").chmod(0o755)


def use_srun(protocol):
    """Edit the site's lines as a user of modules would."""
    Path("my checkout/run").unlink()
    with Path("my checkout/jobs/site.sh").open("a") as site:
        site.write(f"environment=(env)\nlauncher=(srun --mpi={protocol})\n")


def start_slow_run(slurm, options):
    job = slurm.submit("requeue.sbatch", "p.toml", "my run", *SLOW, options=options)
    wait_until(
        lambda: (
            (Path("my run/state.h5").exists() and summary("my run")["levels"])
            or slurm.show(job, "JobState")[0] not in ACTIVE
        )
    )
    return job


def table(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def test_a_single_run_spans_two_nodes_under_srun(slurm):
    use_srun(PROTOCOL)
    job = slurm.submit("solve.sbatch", "p.toml", options=TWO_NODES)
    assert solve() == 0
    slurm.finish(job)
    assert summary("results/p")["ranks"] == 2
    assert_same_result(summary("results/p"), summary())


RECEIVE_FROM_ANY = """
import random
import parfemcouple
from mpi4py import MPI

world = MPI.COMM_WORLD
random.seed(world.rank)
for turn in range(30_000):
    world.bcast(turn)
    sum(range(random.randrange(300)))  # the message comes before, during or after the receive's start
    if world.rank == turn % 2:
        world.Send(b"message", 1 - world.rank)
    else:
        world.Recv(bytearray(7), MPI.ANY_SOURCE)
    world.Barrier()
parfemcouple.log("turns:", turn + 1)
"""


@pytest.mark.parametrize("launcher", ["mpiexec", f"srun --mpi={PROTOCOL}"])
def test_no_receive_is_lost_between_nodes(slurm, launcher):
    """hypre's set-up receives in this way."""
    Path("turns.py").write_text(RECEIVE_FROM_ANY)
    command = f"--wrap=timeout 120 {launcher} -n 2 python turns.py"
    assert "turns: 30000" in slurm.finish(slurm.call("sbatch", "--parsable", *TWO_NODES, command).strip())


def test_plain_srun_is_refused(slurm):
    use_srun("none")
    output = slurm.finish(slurm.submit("solve.sbatch", "p.toml", options=TWO_NODES), "FAILED", 2)
    assert output.count("MPI did not join them") == 1 and "--mpi=pmi2" in output
    assert not Path("results").exists()


def test_a_signalled_job_is_requeued_and_ends_like_an_unbroken_run(slurm):
    job = start_slow_run(slurm, TWO_NODES)
    slurm.call("scancel", "--batch", "--signal=USR1", job)
    assert solve(*SLOW) == 0
    output = slurm.finish(job)
    assert slurm.show(job, "Restarts") == ["1"] and output.count("stopped by a signal after level") == 1
    assert summary("my run")["ranks"] == 2
    assert_same_result(summary("my run"), summary())


def replace_command(code):
    """Make `parfemcouple` in the job scripts run this Python code, under srun."""
    use_srun(PROTOCOL)
    Path("bin").mkdir()
    Path("bin/parfemcouple").write_text(f"#!{sys.executable}\n{code}")
    Path("bin/parfemcouple").chmod(0o755)
    with Path("my checkout/jobs/site.sh").open("a") as site:
        site.write(f"PATH={Path('bin').resolve()}:$PATH\n")


def test_a_job_that_was_ended_by_force_resumes_under_srun(slurm):
    fault = "'SLURM_RESTART_COUNT' in os.environ or signal.raise_signal(signal.SIGUSR1) or time.sleep(99)"
    replace_command(on_level_two(fault) + MAIN)
    job = slurm.submit("requeue.sbatch", "p.toml", "my run", options=ONE_NODE)
    output = slurm.finish(job)
    assert slurm.show(job, "Restarts") == ["1"] and output.count("stopped by a signal after level 1") == 1
    assert summary("my run")["status"] == "finished"


def test_a_killed_rank_ends_the_job(slurm):
    replace_command(on_level_two("rank == 1 and signal.raise_signal(signal.SIGKILL)") + MAIN)
    job = slurm.submit("solve.sbatch", "p.toml", options=ONE_NODE)
    slurm.finish(job, "FAILED", 128 + signal.SIGKILL)
    assert len(summary("results/p")["levels"]) == 2


def test_tasks_per_node_and_another_working_folder_are_obeyed(slurm):
    replace_command("import os\nopen('rank-' + os.environ['SLURM_PROCID'], 'w')")
    Path("work").mkdir()
    options = ("--nodes=2", "--ntasks-per-node=4", f"--chdir={Path('work').resolve()}")
    slurm.finish(slurm.submit("solve.sbatch", "p.toml", options=options))
    assert len(list(Path("work").glob("rank-*"))) == 8


@pytest.mark.parametrize("protocol", ["none", PROTOCOL])
def test_a_command_runs_alone_in_an_interactive_job(slurm, protocol):
    """A further srun there starts ranks as ever, or is refused if MPI does not join them."""
    Path("typed.sh").write_text(
        "timeout 60 parfemcouple solve p.toml -o out -q\n"
        f"srun --overlap --mpi={protocol} -n 2 parfemcouple solve p.toml -o both 2>errors </dev/null\n"
    )
    shell = ["bash", "-c", "if [ -t 0 ]; then . ./typed.sh; fi; true"]  # only the first task has a terminal
    srun = ["srun", "-n", "2", f"--mpi={protocol}", "--pty", *shell]
    terminal, device = os.openpty()
    subprocess.run([*slurm.enter, *srun], env=slurm.variables, stdin=device, stdout=device, timeout=PATIENCE)
    os.close(terminal)
    os.close(device)
    assert (summary()["status"], summary()["ranks"]) == ("finished", 1)
    if protocol == "none":
        assert "MPI did not join them" in Path("errors").read_text()
    else:
        assert summary("both")["ranks"] == 2


def test_a_cancelled_job_is_not_requeued(slurm):
    job = start_slow_run(slurm, ["--ntasks=1"])
    slurm.call("scancel", job)
    slurm.finish(job, "CANCELLED", None)
    assert slurm.show(job, "Restarts") == ["0"]


def test_a_job_gives_up_when_an_allocation_finishes_no_level(slurm):
    assert solve(adapt__max_levels=2) == 0
    job = slurm.submit("requeue.sbatch", "p.toml", "out", "--set=adapt.max_seconds=1e-3", options=["-n1"])
    assert "gives up" in slurm.finish(job, "FAILED", 75)
    assert slurm.show(job, "Restarts") == ["0"] and len(summary()["levels"]) == 2


def test_the_study_runs_as_an_array(slurm):
    words = ("--experiment=4", "--max-cells=100")
    array = slurm.submit("study.sbatch", *words, options=["--array=0-1"])
    last = slurm.submit("study.sbatch", *words, options=[f"--dependency=afterany:{array}"])
    slurm.finish(array)
    assert slurm.finish(last).count("finished before") == 2
    assert len(table("results/study/rates.csv")) == 6


def test_strong_and_weak_scaling_make_their_tables(slurm):
    strong = slurm.submit("strong-scaling.sbatch", "p.toml", "strong", options=TWO_NODES)
    weak = slurm.submit("weak-scaling.sbatch", "p.toml", "weak", "100", options=TWO_NODES)
    for job, name in ((strong, "strong"), (weak, "weak")):
        slurm.finish(job)
        assert [row["ranks"] for row in table(f"{name}/scaling.csv")] == ["1", "2"]
        assert Path(name, "scaling.png").read_bytes().startswith(b"\x89PNG")
    assert len({row["cells"] for row in table("strong/scaling.csv")}) == 1
    one, two = (int(row["cells"]) for row in table("weak/scaling.csv"))
    assert 50 < one <= 100 < two <= 200


def test_every_script_explains_missing_arguments(slurm):
    names = {path.name for path in (ROOT / "jobs").glob("*.sbatch")} - {"study.sbatch"}
    for job, name in [(slurm.submit(name, options=["-n1"]), name) for name in names]:
        assert f"usage: sbatch [SBATCH OPTIONS] {name}" in slurm.finish(job, "FAILED", 2)


def test_efficiency_counts_the_cells_and_unfinished_runs_are_refused():
    def scaling(*runs):
        for ranks, cells, seconds, status in runs:
            level = {"cells": cells, "seconds": {"solve": seconds - 1, "mark": 1}}
            record = {"status": status, "ranks": ranks, "levels": [level], "peak_memory_mb": [9] * ranks}
            Path(str(ranks)).mkdir()
            Path(str(ranks), "summary.json").write_text(json.dumps(record))
        command = [sys.executable, ROOT / "jobs/scaling.py", *(str(run[0]) for run in runs)]
        return subprocess.run(command, capture_output=True, text=True)

    assert scaling((8, 3000, 20, "finished"), (2, 1000, 10, "finished")).returncode == 0
    rows = [(float(row["speedup"]), float(row["efficiency"])) for row in table("scaling.csv")]
    assert rows == [(1, 1), (1.5, 0.375)]
    refusal = scaling((4, 1000, 10, "stopped"))
    assert refusal.returncode == 2 and "its status is stopped" in refusal.stderr
