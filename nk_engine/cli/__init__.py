"""The ``nkrige`` command: arguments in, messages out. Heavy imports wait until they are needed."""

from .program import main

__all__ = ["main"]
