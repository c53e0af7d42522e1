"""Tables as people save them: any encoding, separator or decimal mark, as text or a workbook."""

from autonomic.core.tables.layout import Layout, sniff_layout
from autonomic.core.tables.names import match_key, tidy_name
from autonomic.core.tables.numbers import parse_number
from autonomic.core.tables.table import Table, read_table
from autonomic.core.tables.text import decode_text, read_text
from autonomic.core.tables.writing import format_table, looks_like_formula, unescape_frame
from autonomic.core.tables.yes_no import parse_yes_no

__all__ = [
    "Layout",
    "Table",
    "decode_text",
    "format_table",
    "looks_like_formula",
    "match_key",
    "parse_number",
    "parse_yes_no",
    "read_table",
    "read_text",
    "sniff_layout",
    "tidy_name",
    "unescape_frame",
]
