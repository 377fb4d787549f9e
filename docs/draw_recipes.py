"""Run the recipes, from the project's folder, and keep their pictures in docs/images."""

import re
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent

if __name__ == "__main__":
    Path("out").mkdir(exist_ok=True)
    page = (DOCS / "recipes.md").read_text(encoding="utf-8")
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, {})
        for name in re.findall(r'"out/(\w+\.png)"', code):
            small = Image.open(f"out/{name}").convert("RGB").quantize(256)
            small.save(DOCS / "images" / f"recipe-{name}", optimize=True)
