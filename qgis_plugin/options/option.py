"""One parameter: what it is called in QGIS, and which flag of the engine it sets."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..translation import tr


@dataclass(frozen=True)
class Option:
    """`choices` pairs the engine's words with labels. Their order is fixed: scripts give indexes.

    `parent` names the layer parameter that a field belongs to.
    """

    name: str
    kind: str
    english_label: str
    english_help: str
    flag: str = ""
    advanced: bool = False
    required: bool = False
    choices: tuple[tuple[str, str], ...] = ()
    default: float | None = None
    parent: str = "INPUT"

    @property
    def label(self) -> str:
        return tr(self.english_label)

    @property
    def help(self) -> str:
        return tr(self.english_help)

    @property
    def choice_labels(self) -> list[str]:
        return [tr(label) for _, label in self.choices]

    @property
    def choice_names(self) -> dict[str, str]:
        """Each word's label without its explanation, to stand in a sentence."""
        return {word: tr(label).split(" (")[0] for word, label in self.choices}

    def index_of(self, word: str) -> int:
        return list(self.choice_names).index(word)


def advanced(*options: Option) -> tuple[Option, ...]:
    return tuple(replace(each, advanced=True) for each in options)
