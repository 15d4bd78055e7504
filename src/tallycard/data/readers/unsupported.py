"""Names a file that tallycard does not read, by how it starts."""

import re
from collections.abc import Collection

from tallycard.errors import InputError

READABLE_FORMATS = "CSV, Excel, OpenDocument, Parquet, SPSS, Stata, SAS, SQLite, ARFF or JSON Lines"

# Each key is a regular expression for the file's first bytes.
_KINDS = {
    rb"%PDF-": "a PDF document",
    rb"\x89PNG": "a PNG image",
    rb"\xff\xd8\xff": "a JPEG image",
    rb"GIF8[79]a": "a GIF image",
    rb"II\*\x00|MM\x00\*": "a TIFF image",
    rb".{128}DICM": "a DICOM image",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02]": "a NetCDF file",
    rb"ARROW1\x00|FEA1": "a Feather (Arrow) file",
    rb"ORC[\x00-\x1f]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x93NUMPY": "a NumPy array",
    rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]": "an R data file (RDS or RData)",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb".{4}Standard (Jet|ACE) DB": "an Access database",
    rb".{8}DUCK.\x00": "a DuckDB database",
    rb"PGDMP": "a PostgreSQL dump",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb"\x7fELF|MZ\x90\x00": "a program",
    rb"\xd0\xcf\x11\xe0.{508}\xec\xa5": "a Word document",
}
_ARCHIVES = {
    rb"BZh\d1AY&SY": "a bzip2 archive",
    rb"\xfd7zXZ\x00": "an xz archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a\x07": "a RAR archive",
    rb".{257}ustar[\x00 ]": "a tar archive",
}

# Zip files that are known by a member.
_OFFICE_PARTS = {"word/document.xml": "a Word document", "ppt/presentation.xml": "a PowerPoint file"}


def not_a_table(kind: str, fix: str = f"Save the table as {READABLE_FORMATS}") -> InputError:
    """Return the error for a file of another kind."""
    return InputError(f"It is {kind}, not a table that tallycard reads. {fix}.")


def refuse_other_formats(head: bytes) -> None:
    """Refuse a file whose first bytes show a format that is not read."""
    for start, kind in _KINDS.items():
        if re.match(start, head, re.DOTALL):
            raise not_a_table(kind)
    for start, kind in _ARCHIVES.items():
        if re.match(start, head, re.DOTALL):
            raise not_a_table(kind, fix="Unpack it first, or pack it with gzip or zip")


def refuse_office_documents(members: Collection[str]) -> None:
    """Refuse a zip file whose members show it to be a document or a presentation."""
    for part, kind in _OFFICE_PARTS.items():
        if part in members:
            raise not_a_table(kind)
