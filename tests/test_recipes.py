"""The Python in the manual runs as it stands."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCKS = {
    f"{page}: {title}": code
    for page in ("python.md", "recipes.md")
    for section in (ROOT / "docs" / page).read_text(encoding="utf-8").split("\n## ")
    for title in [section.split("\n")[0]]
    for code in re.findall(r"```python\n(.*?)```", section, re.DOTALL)
}


@pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
@pytest.mark.parametrize("name", BLOCKS)
def test_a_recipe_runs_and_writes_what_it_names(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()
    code = BLOCKS[name].replace('"sample_layers/', f'"{ROOT.as_posix()}/sample_layers/')
    exec(code, {})
    written = re.findall(r'"(out/[^"]+)"', code)
    assert written and all(Path(each).exists() for each in written)
