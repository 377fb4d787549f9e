"""Numbers follow the locale, and every word of the dialog can be translated."""

import importlib
import re
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import nested_kriging
from desktop import DESKTOP, close
from nested_kriging.gui.table_points import _numbers
from nested_kriging.handover.typed_text import doubts_about, parse_numbers
from nested_kriging.locale_numbers import exact, figure, localise, localise_page, read_number
from nested_kriging.problems import Problem
from qgis.core import QgsApplication
from qgis.PyQt import QtWidgets
from support import in_locale


def refused(read, *given):
    try:
        read(*given)
    except Problem:
        return True
    return False


def check_what_is_shown_reads_back_in_any_locale(folder):
    for name in ("C", "en_US", "de_DE", "fr_FR", "de_CH", "pt_BR", "sv_SE", "hi_IN"):
        with in_locale(name):
            for number in (3732.0, 3.732, -0.125, 1234567.5, 1.5e-9, 0.0, 100.0):
                assert read_number(f"{figure(number, 9)} m", "Range", "m") == number, name
                assert parse_numbers(f"{exact(number)} 0.5", "Levels") == [number, 0.5], name
    with in_locale("de_DE"):
        assert [read_number(e, "") for e in ("3.732", "3,732", "0.125")] == [3732, 3.732, 0.125]
        assert all(
            refused(read_number, each, "", "m") for each in ("3 km", "1,2,3", "nan", "1.2,3")
        )
        # A script means the same everywhere, but a user may have meant thousands.
        assert parse_numbers("1.500", "") == [1.5] and "read as 1,5" in doubts_about("1.500", "")[0]
    with in_locale("en_US"):
        assert refused(read_number, "3,7", "") and not doubts_about("1.500", "")


def check_the_engines_prose_changes_only_in_its_numbers(folder):
    english = "'pH 4.5' of Zn 0.5 in “a 1.5”: 3,732 m, 1.5e-09, ids 12, 345, EPSG:4326, 0.1.0, 2.5."
    german = "'pH 4.5' of Zn 0.5 in “a 1.5”: 3.732 m, 1,5e-09, ids 12, 345, EPSG:4326, 0.1.0, 2,5."
    page = '<style>p { margin: 0.5em }</style><p title="1.5">{} <code>2.5</code></p>'
    with in_locale("de_DE"):
        assert localise(english, ["Zn 0.5"]) == german
        assert localise_page(page.replace("{}", english), ["Zn 0.5"]) == page.replace("{}", german)


def check_coordinates_as_text_are_read_or_refused(folder):
    with in_locale("en_US"):
        for cells, expected in (
            (["181072,5", "181,072"], [181072.5, 181.072]),
            (["5,000,100.5", "5,000,200"], [5000100.5, 5000200]),
            (["5.000.100,5", "5.000.200"], [5000100.5, 5000200]),
            (["5 000 100,5"], [5000100.5]),
            (["181.072", "−3.5"], [181.072, -3.5]),
        ):
            assert _numbers(cells, False) == expected, cells
        assert refused(_numbers, ["181,072", "181,300"], False)
        assert _numbers(["51,072", "51,300"], True) == [51.072, 51.3]


def check_a_translation_reaches_every_word_of_the_dialog(folder):
    """A copy of the plugin, in a language that puts every text between guillemets."""
    copy = Path(shutil.copytree(Path(nested_kriging.__file__).parent, folder / "translated"))
    subprocess.run([sys.executable, copy / "i18n" / "collect.py", "xx"], check=True)
    source = copy / "i18n" / "nested_kriging_xx.ts"
    pair = r'<source>([^<]*)</source><translation type="unfinished" />'
    done = r"<source>\1</source><translation>«\1»</translation>"
    source.write_text(re.sub(pair, done, source.read_text("utf-8")), "utf-8")
    subprocess.run(["lrelease", "-silent", source], check=True)
    with (
        mock.patch.object(sys, "path", [*sys.path, str(folder)]),
        mock.patch.object(QgsApplication, "locale", return_value="xx"),
    ):
        importlib.import_module("translated").classFactory(None)
    try:
        dialog = importlib.import_module("translated.gui.dialog").KrigingDialog(DESKTOP)
        dialog.show()
        texts = {text for each in dialog.findChildren(QtWidgets.QWidget) for text in words_of(each)}
        close(dialog)
        for algorithm in ("maps.Grid", "maps.Grids", "sites.Suggest", "tables.CrossValidate"):
            module, name = algorithm.split(".")
            made = getattr(importlib.import_module(f"translated.algorithms.{module}"), name)()
            made.initAlgorithm()
            described = [*made.parameterDefinitions(), *made.outputDefinitions()]
            texts |= {made.displayName(), *(each.description() for each in described)}
    finally:
        QgsApplication.removeTranslator(sys.modules["translated.translation"]._installed.pop())
    english = {each for each in texts if re.search("[a-z]", each) and "«" not in each}
    of_qgis = {"Select CRS", "Browse", "Full path to the file(s), including name and extension"}
    assert len(texts) > 150 and english <= of_qgis, english


def words_of(widget):
    if isinstance(widget, (QtWidgets.QLabel, QtWidgets.QAbstractButton)):
        yield from (widget.text(), widget.toolTip())
    elif isinstance(widget, QtWidgets.QGroupBox):
        yield widget.title()
    elif isinstance(widget, QtWidgets.QLineEdit):
        yield from (widget.placeholderText(), widget.toolTip())
    elif isinstance(widget, QtWidgets.QTabBar):
        yield from map(widget.tabText, range(widget.count()))
    elif type(widget).__name__ in ("QComboBox", "ChoiceBox") and widget.toolTip():
        yield from map(widget.itemText, range(widget.count()))
