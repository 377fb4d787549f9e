import re
from pathlib import Path

from nk_engine import limits


def test_the_manual_states_the_limits_in_force():
    page = (Path(__file__).parents[3] / "docs" / "input.md").read_text(encoding="utf-8")
    stated = re.findall(r"\| ([\d,]+) \|$", page.partition("## Limits")[2], re.MULTILINE)
    in_force = [f"{value:,}" for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert sorted(stated) == sorted(in_force)
