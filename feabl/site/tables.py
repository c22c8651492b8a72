"""The table reader under the name that feabl 0.1 documented."""

from feabl.readers.tables import header, read_table

__all__ = ["header", "read_table"]
