"""The entry point, and how each kind of failure ends."""

from __future__ import annotations

import gc
import logging
import signal
import sys
from collections.abc import Sequence
from types import FrameType

import click

from nk_engine.cli.commands import fit, predict
from nk_engine.cli.console import Console
from nk_engine.cli.cv import cv
from nk_engine.cli.grid_command import grid
from nk_engine.cli.inspect import inspect
from nk_engine.cli.simulate import simulate
from nk_engine.cli.start_up import start_quickly
from nk_engine.cli.suggest import suggest
from nk_engine.messages import InputError
from nk_engine.version import VERSION


@click.group(
    commands=[grid, predict, fit, cv, simulate, suggest, inspect],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, prog_name="nkrige")
def nkrige() -> None:
    """Kriging maps with honest variances, from point surveys of any size.

    \b
    Start with:  nkrige grid survey.gpkg --value dose -o out
    """


class _Terminated(BaseException):
    """SIGTERM, raised so that half-written files are cleared away as on Ctrl-C."""


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    console = Console()
    try:
        return nkrige.main(list(arguments), "nkrige", standalone_mode=False, obj=console) or 0
    except click.ClickException as error:
        error.show()
        return 2
    except InputError as error:
        console.error(error.with_flags)
        return 2
    except MemoryError:
        console.error("Out of memory. Use --method tiled, fewer --threads or fewer covariates.")
        return 2
    except (click.Abort, KeyboardInterrupt, _Terminated) as stop:
        console.error("Stopped. No unfinished file was left.")
        return 143 if isinstance(stop, _Terminated) else 130


def main() -> None:
    start_quickly()
    # Its remarks on font caches would break the lines of --progress json.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    signal.signal(signal.SIGTERM, _terminate)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if sys.argv[1:] == ["serve"]:
        from nk_engine.cli.serve import serve

        status = serve(run)
    else:
        status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def _terminate(number: int, frame: FrameType | None) -> None:
    raise _Terminated
