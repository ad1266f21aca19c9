"""Opening a table. Its format is told from its content, since names often mislead."""

from pathlib import Path

import pandas as pd

from data_lake.sources.tables.cells import Sheet
from data_lake.sources.tables.delimited import read_delimited
from data_lake.sources.tables.limits import MOST, check_size
from data_lake.sources.tables.typed import read_parquet, read_workbook
from swe_model.core.errors import UserError

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"%PDF": "is a PDF, not a table; get the data as CSV",
}


def read_frame(path: str | Path) -> pd.DataFrame:
    """Any CSV, xlsx or Parquet file as text cells, indexed by their row number in the file."""
    return read_sheet(path).frame()


def read_sheet(path: str | Path, sheet: str | None = None) -> Sheet:
    return parse_sheet(str(path), read_content(Path(path)), sheet)


def read_content(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        check_size(str(path), size, "bytes")
        with path.open("rb") as file:
            content = file.read() if size else file.read(MOST["bytes"] + 1)  # A pipe has no size.
    except OSError as error:
        raise UserError(f"{path} cannot be read: {error.strerror}; check the path") from error
    check_size(str(path), len(content), "bytes")
    return content


def parse_sheet(file: str, content: bytes, sheet: str | None = None) -> Sheet:
    for signature, problem in _NOT_READ.items():
        if content.startswith(signature):
            raise UserError(f"{file} {problem}")
    if content.startswith(b"PAR1"):
        return read_parquet(file, content)
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(file, content, sheet)
    return read_delimited(file, content)
