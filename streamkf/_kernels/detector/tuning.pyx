"""The table in constants.py, as the struct that the other parts read."""

from streamkf._kernels.detector.constants import CONSTANTS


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
