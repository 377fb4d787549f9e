"""Seeded random tables: the right answer or an InputError, and never another exception."""

import contextlib
import csv
import gzip
import io
import random

import geopandas
import pandas as pd
import pytest

from nk_engine.io.result_tables import to_geodataframe
from nk_engine.io.tables import read_readings, read_table
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import ReadOptions

WORDS = ["marl", "mica schist", "grès", 'core 2"', "a, b", "c; d", "Site 12", "=1+1"]
DEBRIS = [
    *"\"',;\t\n\r #-.e<>°\0|/%",
    *[
        "1e999",
        "-9999",
        "NA",
        "bdl",
        "POINT (1 2)",
        "POINT (",
        "x",
        "lat",
        "\n\n",
        "9" * 400,
        "٣",
        "²",
    ],
]


def random_table(rng):
    """The bytes of a table in a random dialect, and the numbers that it holds."""
    separator = rng.choice(",;\t| ")
    decimal = rng.choice(".,")
    grouping = rng.choice(
        ["", "", "'", "." if decimal == "," else ",", "\u00a0" * (separator != " ")]
    )
    places, scale = rng.randint(0, 5), 10 ** rng.randint(0, 5)
    rows = [
        {
            "x": round(rng.uniform(4e5, 5e5), 2),
            "y": round(rng.uniform(5e6, 5.1e6), 1),
            "v": round(rng.uniform(-scale, scale), places),
            "rock": rng.choice([word for word in WORDS if separator != " " or '"' not in word]),
        }
        for _ in range(rng.randint(1, 12))
    ]
    names = rng.sample(list(rows[0]), 4)

    def written(name, value):
        if name == "rock":
            return value
        text = f"{value:,.{places if name == 'v' else 2}f}"
        return text.translate({ord(","): grouping, ord("."): decimal})

    text = io.StringIO()
    end = rng.choice(["\n", "\r\n", "\r"])
    text.write(rng.choice(["", f"Survey 7, day 2{end}", f"# 1 2 3{end}{end}"]))
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerow(rng.choice([str, str.upper])(name) for name in names)
    for row in rows:
        writer.writerow(written(name, row[name]) for name in names)
        text.write(end * (rng.random() < 0.05))
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), rows


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(data) + 1)
        insert = rng.choice([rng.choice(DEBRIS).encode(), rng.randbytes(1), b""])
        data[at : at + rng.choice([0, 0, 1, 3, 30])] = insert
    return bytes(data)


def use(source):
    with contextlib.suppress(InputError):
        table = read_table(source, ReadOptions(), Notes())
        assert table.xy.shape == (len(table.frame), 2)
        assert len(to_geodataframe(table, {}, Notes())) == len(table)
        for name in table.frame.columns:
            table.is_text(name)
            assert len(table.labels(name, Notes())) == len(table)
            with contextlib.suppress(InputError):
                assert pd.notna(read_readings(table, name, None, "sd", Notes()).values).all()


@pytest.mark.parametrize("seed", range(4))
def test_every_dialect_gives_the_numbers_that_were_written(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "table.txt"
    for _ in range(50):
        data, rows = random_table(rng)
        path.write_bytes(data)
        table = read_table(path, ReadOptions(crs="none", nodata=(float("nan"),)), Notes())
        assert table.xy.tolist() == [[row["x"], row["y"]] for row in rows], data
        assert table.numbers("v", Notes()).tolist() == [row["v"] for row in rows], data
        assert table.labels("rock").tolist() == [row["rock"] for row in rows], data


@pytest.mark.parametrize("seed", range(4))
def test_damaged_text_is_read_or_refused(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "table.csv"
    for _ in range(60):
        data = random_table(rng)[0]
        if rng.random() < 0.2:
            data = "".join(rng.choices([*DEBRIS, *"0123,,\n"], k=rng.randint(1, 60))).encode()
            data = rng.choice([b"", b"x,y\n", b"lon lat v\n"]) + data
        path.write_bytes(damaged(gzip.compress(data) if rng.random() < 0.05 else data, rng))
        use(path)


@pytest.mark.parametrize("suffix", ["xlsx", "geojson", "gpkg", "parquet"])
def test_damaged_binary_files_are_read_or_refused(tmp_path, suffix):
    rng, path = random.Random(suffix), tmp_path / f"table.{suffix}"
    frame = pd.DataFrame({"lon": [1.5, 2.5], "lat": [3.5, 4.5], "v": [5, 6]})
    layer = geopandas.GeoDataFrame(frame, geometry=geopandas.points_from_xy(frame.lon, frame.lat))
    save = {"xlsx": frame.to_excel, "parquet": layer.to_parquet}
    save.get(suffix, layer.set_crs(4326).to_file)(path)
    whole = path.read_bytes()
    for _ in range(15):
        path.write_bytes(damaged(whole, rng))
        use(path)


@pytest.mark.parametrize("seed", range(2))
def test_frames_of_anything_are_read_or_refused(seed):
    rng = random.Random(seed)
    odd = [None, pd.NA, pd.NaT, True, 1j, 10**400, [1], {"a": 1}, b"\xff", 1e308, "\udc80", *DEBRIS]
    for _ in range(60):
        names = rng.choice([["x", "y"], ["lon", "lat"]]) + rng.choices(["v", "x", 3, ("a", 1)], k=2)
        cells = [
            [rng.choice(odd) if rng.random() < 0.15 else rng.uniform(0, 50) for _ in names]
            for _ in range(rng.randint(0, 6))
        ]
        use(pd.DataFrame(cells, columns=names, dtype=object))
