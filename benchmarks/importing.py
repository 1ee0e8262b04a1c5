"""Times `windcast import` on made-up histories of 20 turbines, and measures its peak memory.

python -m benchmarks.importing [YEARS...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random

from windcast.common.times import iso

TURBINES = [f"T{number:02}" for number in range(1, 21)]
START = 1262304000  # 2010-01-01
INTERVALS_A_YEAR = 365 * 144


def write_history(path: Path, years: int) -> None:
    random = Random(0)
    cells = [
        f"{wind:.2f},{min(wind**3 * 1.2, 2050):.1f},{random.uniform(0, 360):.0f},{wind + 3:.1f}"
        for wind in (random.weibullvariate(8, 2) for _ in range(10_000))
    ]
    with path.open("w") as file:
        file.write("time,turbine,wind_speed,power,wind_direction,temperature\n")
        for interval in range(years * INTERVALS_A_YEAR):
            stamp = iso(START + 600 * interval)
            pairs = zip(TURBINES, random.choices(cells, k=len(TURBINES)), strict=True)
            file.writelines(f"{stamp},{name},{values}\n" for name, values in pairs)


def measure(years: int) -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_history(folder / "history.csv", years)
        (folder / "windcast.toml").write_text(
            f'[park]\nname = "bench"\nturbines = {TURBINES}\nrated_kw = 2050\n'
            '[mqtt]\nurl = "mqtt://127.0.0.1:1883"\n'
        )
        started = time.monotonic()
        command = [sys.executable, "-m", "windcast", "import", "history.csv"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit("the import failed")
        return (
            f"{years} years, {years * INTERVALS_A_YEAR * len(TURBINES):,} rows:"
            f" {time.monotonic() - started:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} s of CPU,"
            f" {usage.ru_maxrss / 1024:.0f} MB at the peak"
        )


if __name__ == "__main__":
    for argument in sys.argv[1:] or ["1", "10"]:
        print(measure(int(argument)), flush=True)
