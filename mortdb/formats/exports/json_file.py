"""JSON: what the version is, then one object for each row."""

import json

from mortdb.formats.exports.extract import Extract
from mortdb.formats.exports.profiled import profiled_rows


def write(extract: Extract) -> bytes:
    table = profiled_rows(extract, extract.profile) if extract.profile else extract.rows()
    heading = extract.about()
    if extract.laws.rows:
        heading["makeham"] = extract.laws.records()
    # One row a line keeps a large file easy to search and compare.
    about = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in heading.items())
    rows = ",\n".join(f"    {json.dumps(row, allow_nan=False)}" for row in table.records())
    return f'{{\n{about}  "rates": [\n{rows}\n  ]\n}}\n'.encode()
