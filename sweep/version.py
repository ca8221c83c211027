"""The three versions that a store records."""

__version__ = "0.1.0"

FORMAT_VERSION = 1  # the layout of a store; every older one must still open
METHOD_VERSION = 1  # raised by any change to a cell's bits; stores of two methods are never mixed
