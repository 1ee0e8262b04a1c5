"""Passwords and keys come from files, so that no config, log or process list shows them."""

from pathlib import Path

from windcast.common.errors import InputError

LONGEST = 65535  # bytes, MQTT's limit


def read_secret(path: Path, setting: str) -> str:
    try:
        with path.open("rb") as file:
            return file.read(LONGEST).decode("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{setting}: cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{setting}: {path} is not UTF-8 text") from None
