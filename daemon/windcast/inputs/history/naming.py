"""Which turbine each series of rows belongs to."""

import re
import unicodedata
from collections.abc import Sequence

from windcast.common.errors import InputError, quoted
from windcast.inputs.history.scan import Scan

UNNAMED = "T1"
FROM_FILE_NAME = "from the file's or sheet's name"
_DATE = re.compile(r"(?:^|[-_ .]+)(?:19|20)\d\d(?:[-_]?\d\d){0,2}(?=$|[-_ .])")


def _composed(name: str, turbines: Sequence[str]) -> str:
    """macOS writes an accent as a character of its own, which looks the same but is not."""
    return name if name in turbines else unicodedata.normalize("NFC", name)


def _in_name(name: str, turbines: Sequence[str]) -> str:
    """The park's turbine that a file's name holds, or else that name without its dates."""
    found = [
        turbine
        for turbine in turbines
        if re.search(rf"(?<![^\W_]){re.escape(turbine)}(?![^\W_])", name, re.IGNORECASE)
    ]
    undated = _DATE.sub("", name).strip("-_ .")
    found = [t for t in found if not any(t != other and t in other for other in found)]
    if len(found) == 1 and (not found[0].isdigit() or found[0] in re.findall(r"\d+", undated)):
        return found[0]
    return undated or UNNAMED


def unnamed_turbine(scan: Scan, given: str | None, turbines: Sequence[str]) -> tuple[str, str]:
    """The turbine of a table that has no column for it, and where that comes from."""
    if given:
        return given, "from --turbine"
    if scan.header.turbine:
        return scan.header.turbine, "from the lines above the header"
    if len(turbines) == 1:
        return turbines[0], "the park's only turbine"
    return _in_name(
        _composed(scan.sheet.name, turbines), turbines
    ), f"{FROM_FILE_NAME}; --turbine sets another"


def chosen_turbines(
    scans: Sequence[Scan], given: str | None, turbines: Sequence[str]
) -> dict[str, str]:
    """What the turbines that tables name are stored as. --turbine picks one, or renames the one."""
    named = sorted({name for scan in scans for name in scan.turbines if name is not None})
    if not given or not named:
        return {name: _composed(name, turbines) for name in named}
    if given in named:
        return {given: given}
    if len(named) == 1 and named[0] not in turbines:
        return {named[0]: given}
    raise InputError(
        f"--turbine: the files hold {quoted(named, 200)}, not {quoted(given)};"
        " to ignore their names, add --turbine-column none"
    )


def check_turbine(name: str, scan: Scan, turbines: Sequence[str]) -> None:
    if scan.sheet.guessed_encoding and not name.isascii() and name not in turbines:
        text = f"{scan.sheet.label} is not UTF-8; {quoted(name)} may be misspelt: give --encoding"
        if re.search(r"[^ -~]{2}", name):  # rare in Western names, and the rule in misread ones
            raise InputError(text)
        scan.summary.warn(text)
    if not name.isprintable() or len(name) > 200:
        raise InputError(
            f"{scan.sheet.label}: {quoted(name)} is no usable name for a turbine; give another"
            " --turbine-column, or --turbine"
        )
    if turbines and name not in turbines:
        fix = "say whose readings these are with" if None in scan.turbines else "pick one with"
        raise InputError(
            f"{scan.sheet.label}: turbine {quoted(name)} is not among the park's turbines"
            f" {quoted(list(turbines), 200)}; add it to park.turbines, or {fix} --turbine"
        )
