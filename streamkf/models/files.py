"""Reading saved models."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from streamkf.models.base import FORMAT_VERSION, from_recipe


def load_model(path: str | os.PathLike[str]) -> Any:
    """Read a model that `model.save` wrote, or one written by hand in the same form."""
    import tomllib

    try:
        recipe = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path} is not a TOML model file: {error}") from None
    version = recipe.pop("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version!r}, and this streamkf reads {FORMAT_VERSION}: "
            "upgrade streamkf"
        )
    try:
        return from_recipe(recipe)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
