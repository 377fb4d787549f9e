"""Check a refusal as the command line words it, and that Python's wording keeps no flag."""

import re
from contextlib import contextmanager

import pytest

from nk_engine.messages import InputError


@contextmanager
def refused(pattern):
    with pytest.raises(InputError) as caught:
        yield caught
    assert re.search(pattern, caught.value.with_flags), caught.value.with_flags
    assert not re.search(r" --[a-z]", f" {caught.value}"), str(caught.value)
