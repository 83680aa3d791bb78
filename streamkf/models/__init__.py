"""What the world does: immutable, validated models that can simulate and be saved."""

from streamkf.models.files import load_model
from streamkf.models.pairwise import PairwiseModel

__all__ = ["PairwiseModel", "load_model"]
