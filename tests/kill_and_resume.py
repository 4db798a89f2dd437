"""Kill runs with SIGKILL at seeded random moments, resume them on another rank count, and compare.

python tests/kill_and_resume.py [COUNT]
"""

import contextlib
import random
import signal
import sys
import tempfile
from pathlib import Path

from commands import PROBLEM, assert_same_result, finish, start, summary

LEVELS = 8
CALLS = 25_000  # somewhat fewer than any rank makes in these levels
COMMAND = ["solve", "p.toml", "-q", "--resume", f"--set=adapt.max_levels={LEVELS}", "-o"]

# Dies while the given one of all files is being written, and leaves half of it.
IN_A_WRITE = """
import itertools, os, pathlib
replace, writes = pathlib.Path.replace, itertools.count()
def dying(path, target):
    if next(writes) == {}:
        os.truncate(path, path.stat().st_size // 2)
        os.kill(os.getpid(), 9)
    return replace(path, target)
pathlib.Path.replace = dying
"""
# Dies at the given one of the package's function calls, counted from the start of the loop.
ANYWHERE = """
import itertools, os, sys
calls = itertools.count()
def dying(frame, event, _):
    global armed
    armed = armed or frame.f_code.co_name == "turns"
    if armed and event == "call" and "parfemcouple" in frame.f_code.co_filename and next(calls) == {}:
        os.kill(os.getpid(), 9)
armed = False
sys.setprofile(dying)
"""


def unbroken_run():
    Path("p.toml").write_text(PROBLEM)
    assert finish(start([*COMMAND, "unbroken"]))[0] == 0
    return summary("unbroken")


def trial(seed, expected):
    """Returns the number of levels that outlived the kill."""
    chance, folder = random.Random(seed), f"killed-{seed}"
    before, after = chance.sample([1, 2, 3], 2)
    death = (
        IN_A_WRITE.format(chance.randrange(3 * LEVELS + 6))
        if seed % 2
        else ANYWHERE.format(chance.randrange(CALLS))
    )
    status, _, errors = finish(start([*COMMAND, folder], before, death))
    assert status != 0 if before > 1 else status == -signal.SIGKILL, errors
    assert "Traceback" not in errors, errors
    kept = summary(folder)["levels"] if Path(folder, "summary.json").exists() else []
    status, _, errors = finish(start([*COMMAND, folder], after))
    assert status == 0, errors
    result = summary(folder)
    assert_same_result(result, expected)
    assert [level["seconds"]["solve"] for level in result["levels"][: len(kept)]] == [
        level["seconds"]["solve"] for level in kept
    ], "a finished level was solved again"
    assert {path.name for path in Path(folder).iterdir()} == {
        path.name for path in Path("unbroken").iterdir()
    }
    return len(kept)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        reference = unbroken_run()
        for number in range(int(sys.argv[1]) if len(sys.argv) > 1 else 30):
            print(f"seed {number}: the same result from {trial(number, reference)} kept levels", flush=True)
