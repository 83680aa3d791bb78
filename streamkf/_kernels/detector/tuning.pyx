"""The tables of constants, as the struct that the detector and the seasons read."""

from streamkf._kernels.detector import constants as detector
from streamkf._kernels.seasons import constants as seasons

CONSTANTS = detector.CONSTANTS + seasons.CONSTANTS


def use(**changes):
    """Take the table's values, with these changes. It affects every filter: it is for ablation."""
    global K
    values = {constant.name: constant.value for constant in CONSTANTS}
    if unknown := changes.keys() - values.keys():
        raise KeyError(*unknown)
    K = values | changes


def in_use():
    return K


use()
