"""The command line: parse, call, print. The one place that exits or shows progress."""
