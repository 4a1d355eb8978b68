"""Limits on input, set well above real use. docs/files.md lists them for users."""

MIB = 1 << 20

LINE_CHARACTERS = 4 * MIB
COLUMNS = 20_000
STREAMS = 100_000
# A larger grid is seldom meant whole, and would take hours.
GRID_CELLS = 10_000
JSON_DEPTH = 64
ARCHIVE_MEMBERS = 10_000
ARCHIVE_DEPTH = 3

# Bytes unpacked from an archive, or taken from an address or from standard input.
UNPACKED_BYTES = 16_384 * MIB

# Real tables shrink less than 100-fold. Small files may shrink as much as they like.
PACKING_RATIO = 250
PACKING_RATIO_FROM_BYTES = 64 * MIB

# JSON documents and workbooks are held in memory whole.
DOCUMENT_BYTES = 512 * MIB
SHEET_CELLS = 50_000_000
JSON_TABLES = 2_000

# Past this many cells, a table made from JSON must have at least one in so many filled.
SPARSE_CELLS = 1_000_000
SPARSENESS = 50
