"""Matching the keys of a user's `colors` and `labels` with the things that a figure shows."""

from collections.abc import Mapping, Sequence

from sweep.analysis.fates.flags import Fate
from sweep.errors import Place
from sweep.figures import palette
from sweep.figures.palette import Outcome
from sweep.figures.style import Style
from sweep.model.names import folded


class Choices:
    """One of the user's tables. It remembers what it is asked for, and so can tell a key that names nothing."""

    def __init__(self, option: str, given: Mapping[str, str]) -> None:
        self.option, self.given = option, given
        self.offered: dict[str, None] = {}  # in order
        self.used: set[str] = set()

    def get(self, default: str, *names: str) -> str:
        """For a thing that goes by any of these names, in any of their spellings."""
        if names[0]:
            self.offered[names[0]] = None
        for spelling in (str, folded):
            for name in names:
                for key, value in self.given.items():
                    if spelling(key) == spelling(name):
                        self.used |= {each for each in self.given if folded(each) in map(folded, names)}
                        return value
        return default

    def allow(self, *names: str) -> None:
        """Things of the model that this figure happens not to show, so that one table can serve several figures."""
        self.used |= {key for key in self.given if folded(key) in map(folded, names)}

    def of_outcomes(self, species: Sequence[str], shown_as: Sequence[str]) -> dict[Outcome, str]:
        found = {key: _outcome(key, species) or _outcome(key, shown_as) for key in self.given}
        self.used |= {key for key, outcome in found.items() if outcome}
        return {outcome: self.given[key] for key, outcome in found.items() if outcome}

    def check(self) -> None:
        for key in self.given:
            if key not in self.used:
                choices = ", ".join(f'"{name}"' for name in self.offered)
                remedy = f"Choose from: {choices}." if choices else "It has nothing to choose from."
                raise Place("", self.option).error(f'this figure has no "{key}". {remedy}')


def _outcome(words: str, species: Sequence[str]) -> Outcome | None:
    """From its label, with the species in any order; or from the one fate that they all have."""
    fates = {fate.name.replace("_", " "): fate for fate in Fate} | Fate.__members__
    if words in fates:
        return (fates[words],) * len(species)
    found: dict[str, Fate] = {}
    for group in words.split(";"):
        names, _, fate = group.strip().rpartition(" ")
        if fate not in fates:
            return None
        found |= {name.strip(): fates[fate] for name in names.split(",")}
    return tuple(found[name] for name in species) if found.keys() == set(species) else None


class Naming:
    def __init__(self, style: Style) -> None:
        self.colours, self.labels = Choices("colors", style.colors), Choices("labels", style.labels)

    def words(self, usual: str, *names: str) -> str:
        """What to print for a thing that is usually printed so, and has these other names."""
        return self.labels.get(usual, *names, usual)

    def regions(self, found: Sequence[Outcome], species: Sequence[str]) -> list[palette.Region]:
        """The colour of a species is that of the outcome in which it alone persists."""
        shown_as = [self.words(name) for name in species]
        given = {}
        for name in species:
            if colour := self.colours.get("", name):
                given[tuple(Fate.persistent if each == name else Fate.extinct for each in species)] = colour
        given |= self.colours.of_outcomes(species, shown_as)
        labels = self.labels.of_outcomes(species, shown_as)
        regions = []
        for outcome, colour in zip(found, palette.colours(found, given), strict=True):
            usual = palette.label(outcome, species)
            words = labels.get(outcome, self.words(palette.label(outcome, shown_as), usual))
            regions.append(palette.Region(words, self.colours.get(colour, usual, words)))
        return regions

    def check(self) -> None:
        self.colours.check()
        self.labels.check()
