"""``python -m nk_engine`` is ``nkrige``."""

from nk_engine.cli import main
from nk_engine.cli.start_up import run_and_leave


def nkrige() -> None:
    run_and_leave(main)


if __name__ == "__main__":
    nkrige()
