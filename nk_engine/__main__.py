"""``python -m nk_engine`` is ``nkrige``."""

from nk_engine.cli import main

if __name__ == "__main__":
    main()
