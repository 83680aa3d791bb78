"""What a source or a sink is called, without the passwords and tokens in its URL."""

from __future__ import annotations

import hashlib
import os
import re

# Two letters at least: C:\data.csv is a path.
SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):(//)?")


def _without_secrets(url: str) -> str:
    """A password may hold any character, so everything up to the last @ goes."""
    return re.sub(r"//[^?]*@|//[^/]*@", "//", url, count=1).partition("?")[0]


def label_of(url: str) -> str:
    """A webhook's path is often its secret, and any part of a notification's URL may be."""
    if os.path.exists(url) or not (found := SCHEME.match(url)):
        return url
    if found[1].lower() == "notify":
        service = SCHEME.match(url, found.end())
        return found[0] + (service[1] if service else "")
    plain = _without_secrets(re.sub(r"#(\w+=|array&).*", "", url))  # options may follow a #
    return "/".join(plain.split("/")[:3]) if found[1].lower() in ("http", "https") else plain


def identity_of(url: str) -> str:
    """It stays the same when a password or an option is changed."""
    label = label_of(url)
    if not SCHEME.match(url):
        return url if url == "-" or "${" in url else os.path.abspath(url)
    if (plain := _without_secrets(url)) == label:
        return label
    return f"{label} {hashlib.sha256(plain.encode(errors='replace')).hexdigest()[:6]}"


def numbered(names: list[str]) -> list[str]:
    """Each different from the others."""
    counts = [names[:place].count(name) for place, name in enumerate(names)]
    return [f"{name} ({n + 1})" if n else name for name, n in zip(names, counts, strict=True)]
