"""The refit's worker as a whole process, on two cores: python -m benchmarks.refit TURBINES...

Each park's store and model stay in build/, for benchmarks.serving.
"""

import os
import subprocess
import sys
import time

from benchmarks.parks import YEAR, park_of, rows_of
from tests.support.processes import ROOT, Site
from windcast.storage.model_folder import ModelFolder


def prepared(size):
    """A site whose store holds a year and four days."""
    park, history = park_of(size)
    folder = ROOT / f"build/benchmarks/{size}"
    folder.mkdir(parents=True, exist_ok=True)
    site = Site(folder)
    site.configure(park)
    with site.store() as store:
        if not store.meta.imports:
            store.import_all(
                rows_of(park, history.between(history.first, history.first + YEAR + 576))
            )
    return site, park, history


def timed(config, end, rival=""):
    """Seconds, and peak memory in MB."""
    started = time.monotonic()
    command = [sys.executable, "-m", "windcast.refit.worker", str(end), rival]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as worker:
        print(config.model_dump_json(exclude_none=True), file=worker.stdin, flush=True)
        result = worker.stdout.read()
        usage = os.wait4(worker.pid, 0)[2]
    assert result.startswith("success"), result
    return time.monotonic() - started, usage.ru_maxrss / 1024


def main(sizes, methods):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as under the daemon
    for size in sizes:
        site, park, history = prepared(size)
        folder, end = ModelFolder(site.folder / "state"), history.first + YEAR
        for method in methods:
            config = site.configure(park, refit="cores = 2", forecast=f'method = "{method}"')
            # Four days on, the gate holds out three: the window moves by a day, as it does daily.
            for name, (seconds, peak) in {
                "cold": timed(config, end),
                "daily, with the gate": timed(config, end + 576, folder.current()),
            }.items():
                print(f"{size} turbines, {method}, {name}: {seconds:.1f} s, {peak:.0f} MB")


if __name__ == "__main__":
    methods = ["windcast"] if "--default" in sys.argv else ["paper", "windcast"]
    main([int(size) for size in sys.argv[1:] if size.isdigit()], methods)
