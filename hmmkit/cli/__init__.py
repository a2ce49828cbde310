"""The command line: parse, call, print. The one place that exits or shows progress."""

import gc

# Imports and searches make many objects and few cycles. It stands here to come before the import of click.
gc.set_threshold(100_000)
