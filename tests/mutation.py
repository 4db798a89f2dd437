"""Feed the readers damaged copies of good files. They must give a result or an `InputError`.

    python tests/mutation.py [COUNT] [--reader NAME] [--seed N] [--memory GB]

To add a reader, add an entry to `READERS`.
"""

import argparse
import logging
import random
import re
import resource
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from parfemcouple.base.errors import InputError
from parfemcouple.data.expressions import Expression, define
from parfemcouple.io.meshes.reader import read_triangulation
from parfemcouple.io.meshes.sources import shape
from parfemcouple.io.tables.reader import read_points
from parfemcouple.io.tables.table import read_table
from parfemcouple.io.text import read_text
from parfemcouple.mesh.checks.description import describe
from parfemcouple.problem_file.probes import probe_points
from parfemcouple.problem_file.reader import read_problem_file

DATA = Path(__file__).parent / "samples"
WORDS = [
    *b"0 1 2 3 4 -1 15 0.5 1e-320 1e308 -1e999 nan inf 2147483648 99999999999 18446744073709551616".split(),
    *b"1,5 1.000 x y $Nodes $EndNodes *ELSET # \" ' ; , ( ] \0 \xff \xc2\xb2 \r".split(b" "),
    *(b"", b"\n", b"\t", b" ", b"9" * 5000),
]
TABLES = [
    b"x,y,z\n0.5,-1.25,0\n1200.5,3,0\n1e-3,4,0\n",
    b'Run 7\r\n\r\nname;Y [mm];X [cm]\r\n"a;b";0,5;1.200,5\r\nc;2;3\r\n;;\r\n',
    b"# x y\n# m m\n0 1 # first\n2.5 3D0\n",
    "H\tB\nA/m\tT\n0\t0\n25\t0.09\n".encode("utf-16"),
]
FORMULAS = [
    b"where ( r < 0.5 and not y >= 1 , r ** ( 2 / 3 ) * sin ( 2 * atan2 ( y , x ) / 3 ) , - 1e-3 )",
    b"max ( x , 2 , abs ( y ) ) % 3 + 9 ** 9 ** 2 * ( ( x > 0 ) & ( 0 < y < 1 ) ) if x else log ( pi )",
]


class Reader(NamedTuple):
    read: Callable[[Path], object]
    samples: Callable[[], list[tuple[str, bytes]]]  # suffix and content of good files


def read_mesh(path):
    facts = describe(read_triangulation(path))
    assert facts.measure > 0 and facts.quality.worst > 0


def read_expression(path):
    expression = Expression(read_text(path), define({"r": "hypot(x, y)"}))
    for each in (expression, expression.derivative("x").derivative("y")):
        assert each([[0, 0], [0.3, -2]]).shape == (2,)


def read_problem(path):
    source = read_problem_file(path)
    probe_points(source, 2)
    source.build(shape("square", 1))


def files(pattern):
    return [(path.suffix, path.read_bytes()) for path in sorted(DATA.glob(pattern))]


READERS = {
    "mesh": Reader(read_mesh, lambda: files("meshes/**/?d_*") + files("meshes/vtk/*.vt?")),
    "expression": Reader(read_expression, lambda: [(".txt", formula) for formula in FORMULAS]),
    "problem": Reader(read_problem, lambda: files("every_key.toml")),
    "points": Reader(lambda path: read_points(path, 2, "mm"), lambda: [(".csv", table) for table in TABLES]),
    "table": Reader(read_table, lambda: [(".csv", table) for table in TABLES]),
}


def mutated(content, chance):
    """One change to a byte, a word, a line or the length."""
    start = chance.randrange(len(content) + 1)
    words = [word.span() for word in re.finditer(rb"[^\s,;]+", content)] or [(0, 0)]
    lines = [line.span() for line in re.finditer(rb".*\n", content)] or [(0, 0)]
    word, other_word, line, other_line = (chance.choice(spans) for spans in (words, words, lines, lines))
    (first, last), new = chance.choice(
        [
            ((start, start + 1), chance.randbytes(1)),
            ((start, start + 1), bytes([chance.randrange(8)])),
            ((start, start + chance.randrange(1, 9)), b""),
            ((start, start), chance.choice(WORDS)),
            ((start, len(content)), b""),
            (word, chance.choice(WORDS)),
            (word, b"%d" % chance.randrange(10)),
            (word, content[slice(*other_word)]),
            (line, b""),
            (line, content[slice(*other_line)]),
            (line, content[slice(*line)] * 2),
        ]
    )
    return content[:first] + new + content[last:]


def outcomes(reader, count, seed, folder):
    """Each input, with "read", "refused" or the traceback of its failure, and its CPU time."""
    chance, samples = random.Random(seed), reader.samples()
    for _ in range(count):
        suffix, content = chance.choice(samples)
        for _ in range(chance.choice([1, 1, 2, 4])):
            content = mutated(content, chance)
        path = folder / f"input{suffix}"
        path.write_bytes(content)
        start = time.process_time()
        yield path, outcome(reader, path), time.process_time() - start


def outcome(reader, path):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            reader.read(path)
    except InputError:
        return "refused"
    except (Exception, SystemExit):
        return traceback.format_exc()
    return "read"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", nargs="?", type=int, default=10_000, help="inputs for each reader")
    parser.add_argument("--reader", choices=READERS, action="append")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--memory", type=float, default=2, help="cap on the address space, in GB")
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (int(options.memory * 2**30),) * 2)
    logging.disable(logging.WARNING)
    failures = set()
    for name in options.reader or READERS:
        tally, slowest = Counter(), 0.0
        with tempfile.TemporaryDirectory() as folder:
            for path, result, seconds in outcomes(READERS[name], options.count, options.seed, Path(folder)):
                failed = result not in ("read", "refused")
                tally["failed" if failed else result] += 1
                slowest = max(slowest, seconds)
                if failed and (place := re.findall(r'File ".*", line \d+', result)[-1]) not in failures:
                    failures.add(place)
                    kept = path.rename(Path(tempfile.mkdtemp(prefix="mutation-")) / path.name)
                    print(f"{kept}\n{result}")
        print(f"{name}: {dict(tally)}, slowest {slowest:.2f} s")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
