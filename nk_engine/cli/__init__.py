"""The ``nkrige`` command: arguments in, messages out. Heavy imports wait until they are needed."""

from nk_engine.cli.program import main

__all__ = ["main"]
