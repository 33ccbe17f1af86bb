"""The shell of a page that needs no other file and no network."""

import re
from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from html import escape
from importlib.resources import files
from string import Template

from bmsd.io.files.text import printable


def text(value: object) -> str:
    """Safe in an element or a quoted attribute. A file name that is not UTF-8 shows with question marks."""
    return escape(printable(re.sub(r"\s", " ", str(value))))


def asset(name: str, package: str = "bmsd.report") -> str:
    return (files(package) / "assets" / name).read_text(encoding="utf-8")


def page(title: str, body: str, styles: Sequence[str] = (), scripts: Sequence[str] = (), connect: bool = False) -> str:
    """`title` is plain text and `body` is HTML. `styles`, which follow page.css, and `scripts` are source code.

    The browser is told to run only these scripts, and to fetch nothing; with `connect`, only from its own server.
    """
    hashes = " ".join(f"'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'" for script in scripts)
    return Template(asset("page.html")).substitute(
        title=text(title),
        allowed_scripts=hashes or "'none'",
        allowed_connections="; connect-src 'self'" if connect else "",
        style="\n".join((asset("page.css"), *styles)),
        body=body,
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )
