from ..options.option import Option, advanced  # noqa: F401
