"""Where the best value along an axis lies. Stores keep these numbers, so new ones are only appended."""

from enum import IntEnum


class Location(IntEnum):
    not_run = 0
    inside = 1
    at_end = 2
    at_boundary = 3
    several_peaks = 4
    flat = 5
    unsettled = 6
    undecided = 7
    nothing_persists = 8


MEANINGS = {
    Location.not_run: "not run",
    Location.inside: "a peak inside the axis",
    Location.at_end: "at an end of the axis; a better value may lie beyond",
    Location.at_boundary: "at a boundary, beyond which a species is lost",
    Location.several_peaks: "several peaks are too close in height to tell apart",
    Location.flat: "the curve is too flat to place it",
    Location.unsettled: "a mean that may be the best is infinite or unsettled",
    Location.undecided: "a fate is undecided where the best may lie",
    Location.nothing_persists: "nowhere do all species persist, from every start",
}
