"""The limits on input. They lie well above real use; past one, Driftscope refuses at once."""

MAX_COLUMNS = 20_000
MAX_CELL_BYTES = 1_000_000
MAX_IMAGE_PIXELS = 100_000_000
MAX_WINDOWS = 100_000

MAX_UNPACKED_RATIO = 1_000
"""How many times its own size a compressed file may unpack to, once it is past `FREE_UNPACKED_BYTES`."""
FREE_UNPACKED_BYTES = 256 * 2**20
MAX_WORKBOOK_BYTES = 2 * 2**30
"""The unpacked size of a workbook, which is read whole."""
