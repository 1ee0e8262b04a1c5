"""The commands that move readings: into the store, out of it, and onto the broker."""

import io
import sys
import time
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from windcast.cli.options import DEFAULT_CONFIG, ConfigPath, CostFiles, Files, WeatherFiles
from windcast.cli.reading import print_summary, reading_flags
from windcast.common import times
from windcast.common.errors import InputError, quoted
from windcast.common.terminal import print_table, progress_bar
from windcast.inputs.history.options import Expected, ReadOptions
from windcast.inputs.history.summary import FileSummary

Start = Annotated[str | None, typer.Option(metavar="TIME", help="Leave out earlier readings.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Leave out readings from then on.")]


def _span(start: str | None, until: str | None) -> tuple[int, int]:
    return (
        times.parse_time(start, "--start") if start else 0,
        times.parse_time(until, "--until") if until else times.LATEST,
    )


@reading_flags
def import_(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="History files.")
    ] = None,
    config: ConfigPath = DEFAULT_CONFIG,
    weather: WeatherFiles = None,
    costs: CostFiles = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what is understood, and store nothing.")
    ] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Add history to the store, all of it or none. Safe beside a running daemon."""
    from windcast.config import load_config
    from windcast.inputs.costs import cost_table, read_costs
    from windcast.inputs.history.reader import read_chunks
    from windcast.inputs.history.tables import as_readings
    from windcast.inputs.weather.files import describe, read_weather
    from windcast.storage.database import FILE_NAME
    from windcast.storage.market import keep_costs
    from windcast.storage.overlap import count_overwritten
    from windcast.storage.store import Store

    if not (files or weather or costs):
        raise InputError("name history files to import, or --weather FILE, or --costs FILE")
    settings, runs = load_config(config), read_weather(weather or [])
    priced = cost_table(read_costs(costs or []), 60 * settings.market.block_minutes)
    expected, summary = Expected.of(settings.layout, time.time()), FileSummary()
    with progress_bar("Reading" if dry_run else "Importing") as progress:
        tables = read_chunks(files or [], reading, expected, summary=summary, progress=progress)
        first = [next(tables)] if files else []  # now all is checked, and the store is untouched
        outcome, overwritten = "Stored nothing, as this is a dry run.", 0
        if not dry_run or (settings.storage.directory / FILE_NAME).exists():
            with Store(settings.storage.directory, settings.layout) as store:
                store.stage(as_readings(chain(first, tables) if files else []))
                overwritten = count_overwritten(store.db)
                if not dry_run:
                    with store.db.transaction():
                        changed = store.import_staged(runs)
                        if costs:
                            keep_costs(store.db, priced)
                    stored = {
                        f"{changed:,} new or changed readings": files,
                        "the weather": weather,
                        "the costs": costs,
                    }
                    outcome = " ".join(f"Stored {what}." for what, given in stored.items() if given)
    if files:
        print_summary(summary)
    if runs:
        print_summary(describe(runs))
    if costs:
        first_slot, last_slot = (times.iso(start) for start in priced.starts[[0, -1]])
        print(f"Costs of {len(priced.starts):,} quarter-hours, from {first_slot} to {last_slot}")
    if overwritten:
        print(
            f"warning: {overwritten:,} readings differ in power from stored ones, and replace them"
        )
    print(outcome)


def forget(
    config: ConfigPath = DEFAULT_CONFIG,
    turbine: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Repeatable; by default all.")
    ] = None,
    start: Annotated[
        str, typer.Option("--from", "--start", metavar="TIME", help="The first reading to go.")
    ] = "",
    until: Annotated[str, typer.Option(metavar="TIME", help="The first reading to stay.")] = "",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would go, and keep it.")
    ] = False,
) -> None:
    """Take back a wrong import: delete the readings of a period. Safe beside a running daemon."""
    from windcast.config import load_config
    from windcast.storage.store import Store

    settings = load_config(config)
    if not (start and until):
        raise InputError("give both --from and --until; `windcast export` saves the readings first")
    span = times.parse_time(start, "--from"), times.parse_time(until, "--until")
    if span[0] >= span[1]:
        raise InputError("--until must be after --from")
    with Store(settings.storage.directory, settings.layout) as store:
        if unknown := [name for name in turbine or () if name not in store.ids]:
            raise InputError(f"--turbine: the store has no turbine {quoted(unknown[0])}")
        found = store.forget(turbine or list(store.ids), *span, dry_run=dry_run)
    rows = [
        [name, times.iso(first), times.iso(last), f"{count:,}"]
        for name, (count, first, last) in found.items()
    ]
    if rows:
        print_table("", ["turbine", "first", "last", "readings"], rows, left=3)
    total = sum(count for count, _, _ in found.values())
    print(f"Would delete {total:,} readings." if dry_run else f"Deleted {total:,} readings.")


def export(config: ConfigPath = DEFAULT_CONFIG, start: Start = None, until: Until = None) -> None:
    """Write the stored readings to standard output, as canonical CSV."""
    from windcast.config import load_config
    from windcast.outputs.export import write_history
    from windcast.storage.store import Store

    settings = load_config(config)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale, so that it reads back
    with Store(settings.storage.directory, settings.layout) as store:
        write_history(
            store.readings(*_span(start, until)), sys.stdout, set_points=store.has_set_points()
        )


@reading_flags
def replay(
    files: Files,
    config: ConfigPath = DEFAULT_CONFIG,
    start: Start = None,
    until: Until = None,
    pause: Annotated[
        float, typer.Option(min=0, max=3600, metavar="SECONDS", help="Time between intervals.")
    ] = 0,
    *,
    reading: ReadOptions,
) -> None:
    """Publish a history as telemetry, no faster than the daemon takes it."""
    from windcast.config import load_config
    from windcast.inputs.history.reader import read_table
    from windcast.inputs.history.tables import as_readings
    from windcast.outputs.replay import replay

    settings = load_config(config)
    summary = FileSummary()
    table = read_table(files, reading, Expected.of(settings.layout, time.time()), summary=summary)
    print_summary(summary)
    table = table[table["time"].between(*_span(start, until), inclusive="left")]
    sent = 0
    with progress_bar("Replaying") as progress:
        for count in replay(settings, as_readings([table]), pause):
            sent += count
            progress(sent / len(table))
    print(f"Published {sent:,} readings to {settings.mqtt.url}.")
