"""Writers of a version's rates. A new format is one file and one entry here."""

from collections.abc import Callable

from mortdb.actuarial.registry import Registry
from mortdb.formats.exports.extract import Extract

Writer = Callable[[Extract], bytes]

WRITERS: Registry[Writer] = Registry(
    "export format",
    __name__,
    {
        ".csv": "csv_file:write",
        ".xlsx": "xlsx_file:write",
        ".xml": "xtbml_file:write",
        ".json": "json_file:write",
        ".fac": "fac_file:write",
    },
)
