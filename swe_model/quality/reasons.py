"""Why a reading is left out."""

from enum import IntEnum

import numpy as np

from swe_model.core.arrays import Array


class Reason(IntEnum):
    NONE = 0
    EXCLUDED = 1
    RANGE = 2
    SUSPECT = 3
    STUCK = 4
    ABOVE_NEIGHBOURS = 5
    BELOW_NEIGHBOURS = 6
    RISE = 7
    FALL = 8
    ZERO = 9
    UNIT = 10
    SURPRISE = 11


_WORDS = {
    Reason.NONE: "",
    Reason.EXCLUDED: "excluded in the settings",
    Reason.RANGE: "out of range",
    Reason.SUSPECT: "marked suspect by the provider",
    Reason.STUCK: "stuck while its neighbours changed",
    Reason.ABOVE_NEIGHBOURS: "far above its neighbours",
    Reason.BELOW_NEIGHBOURS: "far below its neighbours",
    Reason.RISE: "rose more than snowfall explains",
    Reason.FALL: "fell more than melt explains",
    Reason.ZERO: "dropped to zero without melt",
    Reason.UNIT: "changed by a factor that suggests a wrong unit",
    Reason.SURPRISE: "far from the model's prediction",
}


def in_words(codes: Array) -> Array:
    """The text of each code.

    >>> in_words(np.array([Reason.NONE, Reason.RANGE])).tolist()
    ['', 'out of range']
    """
    return np.array([_WORDS[reason] for reason in Reason])[codes]
