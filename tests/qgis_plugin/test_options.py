"""The parameters cover the command line, and the engine's messages speak of them."""

import ast
import re
from pathlib import Path

import click
import pytest

from nk_engine.cli.program import nkrige
from qgis_plugin.handover.wording import translate
from qgis_plugin.options import catalogue

PROJECT = Path(__file__).resolve().parents[2]
OPTIONS = list(catalogue.OPTIONS.values())
FLAGS = {
    parameter.opts[-1][2:]: parameter
    for command in nkrige.commands.values()
    for parameter in command.params
    if isinstance(parameter, click.Option)
}
# QGIS has read the file already, and the plugin runs the process.
NOT_NEEDED = {"x", "y", "layer", "encoding", "separator"}
NOT_NEEDED |= {"output", "overwrite", "quiet", "progress", "json"}


def test_every_flag_has_a_parameter_with_the_same_choices():
    assert {option.flag for option in OPTIONS} - {""} == set(FLAGS) - NOT_NEEDED
    for option in OPTIONS:
        choices = getattr(FLAGS[option.flag].type, "choices", None) if option.flag else None
        assert choices is None or {word for word, _ in option.choices} == set(choices), option


def test_the_manual_lists_every_parameter():
    manual = (PROJECT / "docs" / "qgis-processing.md").read_text(encoding="utf-8")
    assert [option.name for option in OPTIONS if f"`{option.name}`" not in manual] == []


def test_no_message_of_the_engine_keeps_a_flag():
    texts = [
        node.value
        for path in (PROJECT / "nk_engine").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and "--" in node.value
    ]
    named = {flag for text in texts for flag in re.findall(r"--([a-z-]+)", text)}
    left = {flag for text in texts for flag in re.findall(r"--([a-z-]+)", translate(text))}
    assert len(named) > 30 and left & set(FLAGS) <= NOT_NEEDED


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (
            "Pass --nodata=-9999 to leave such rows out, or --nodata=nan if it is real.",
            "Set “No-data codes” to -9999 to leave such rows out, or “No-data codes” = nan if it "
            "is real.",
        ),
        (
            "Consider --transform log or --transform auto.",
            "Consider “Transform” = Log or Automatic.",
        ),
        (
            "Use --method tiled, fewer --threads.",
            "Set “Kriging method” to Tiled, fewer “Processor cores”.",
        ),
        ("Check --error-type and --error.", "Check “Error type” and “Error”."),
        ("Column '--value' is empty.", "Column '--value' is empty."),
        (
            "Name it with --crs, such as --crs EPSG:32633, or confirm a local grid with "
            "--crs none.",
            "Name it with “Points' CRS”, or confirm a local grid by ticking “Local grid (no CRS)”.",
        ),
    ],
)
def test_flags_become_labels(message, expected):
    assert translate(message) == expected
