"""The commands that run the daemon."""

import signal
import threading
from typing import Annotated

import typer

from windcast.cli.common import DEFAULT_CONFIG, ConfigPath


def run(config: ConfigPath = DEFAULT_CONFIG) -> None:
    """Run the daemon until it gets SIGTERM or Ctrl-C."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):  # before the imports, which take a second
        signal.signal(number, lambda *_: stop.set())

    from windcast.config import load_config
    from windcast.service import logs, run

    settings = load_config(config)
    logs.start_logging()
    run.run(settings, stop)


def demo(
    steps: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after N forecasts.")
    ] = None,
    pause: Annotated[
        float, typer.Option(min=0, max=600, metavar="SECONDS", help="Time between intervals.")
    ] = 0.5,
) -> None:
    """Forecast a real park through a broker of its own, and show it live."""
    from windcast.demo.run import run_demo

    run_demo(steps, pause)
