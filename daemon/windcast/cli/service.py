"""The commands that run the daemon, or try what it needs."""

import signal
import threading
from typing import Annotated

import typer

from windcast.cli.options import DEFAULT_CONFIG, ConfigPath
from windcast.common.errors import WindcastError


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
    ] = 1,
) -> None:
    """Forecast a real park through a broker of its own, and show it live."""
    from windcast.demo.run import run_demo

    run_demo(steps, pause)


def check(
    config: ConfigPath = DEFAULT_CONFIG,
    listen: Annotated[
        float, typer.Option(min=0, max=3600, metavar="SECONDS", help="How long to listen.")
    ] = 5,
) -> None:
    """Test the config, the storage and the broker, and show how live messages are read."""
    from windcast.config import load_config
    from windcast.service.check import check_broker, check_storage

    settings = load_config(config)
    park = settings.layout
    print(f"ok    config: {park.size} turbines, {sum(park.rated_kw):,.0f} kW")
    failures = []
    for part, lines in (
        ("storage", check_storage(settings)),
        ("messages", check_broker(settings, listen)),
    ):
        try:
            for line in lines:
                print(line, flush=True)
        except WindcastError as error:
            print(f"FAIL  {part}: {error}")
            failures.append(part)
    if failures:
        raise WindcastError(f"the check of {' and '.join(failures)} failed")
