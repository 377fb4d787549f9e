from pathlib import Path
from types import SimpleNamespace

import pytest

from nk_engine.io.tables import read_readings, read_table, warn_of_repeats
from nk_engine.messages import Notes
from nk_engine.options.reading import ReadOptions


@pytest.fixture
def cases():
    return Path(__file__).parents[2] / "cases" / "tables"


@pytest.fixture
def survey(tmp_path):
    """Read a path, a frame or the text of a file as a map would, and keep what was said."""

    def survey(source, value="v", **options):
        if isinstance(source, str) and "\n" in source:
            text, source = source, tmp_path / "points.txt"
            source.write_text(text, encoding="utf-8")
        notes = Notes()
        table = read_table(source, ReadOptions(**{"crs": "none", **options}), notes)
        rows, values, _ = read_readings(table, value, None, "sd", notes)
        down_hole = warn_of_repeats(table, rows, values, table.column(value), notes)
        return SimpleNamespace(
            table=table,
            values=values.tolist(),
            points=[[*xy, v] for xy, v in zip(table.xy[rows].tolist(), values, strict=True)],
            down_hole=down_hole,
            said=" ".join(note.text for note in notes),
            warned=" ".join(note.text for note in notes if note.level == "warning"),
        )

    return survey
