"""What the manual names must exist."""

import argparse
import re
from pathlib import Path

import pytest

from bmsd.cli.main import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
README, MANUAL = ROOT / "README.md", sorted(ROOT.glob("docs/**/*.md"))
every_page = pytest.mark.parametrize("page", [README, *MANUAL], ids=lambda page: page.name)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def code(page):
    """Each line of a block, and each span in the prose."""
    blocks = re.findall(r"```\w*\n(.*?)```", page.read_text(), re.S)
    return "".join(blocks).splitlines() + re.findall(r"`([^`]+)`", prose(page))


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@every_page
def test_links_and_anchors_resolve(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.is_file()
        assert not anchor or anchor in anchors(target)


def test_the_readme_leads_to_every_page():
    assert [page.name for page in MANUAL if f"({page.relative_to(ROOT)})" not in README.read_text()] == []


@every_page
def test_commands_and_flags_exist(page):
    for text in code(page):
        flags = set(re.findall(r"--[a-z][\w-]*", text.partition("#")[0]))
        if command := re.match(r"(?:sudo |\.venv/bin/)?bmsd ([a-z][a-z-]*)", text):
            parser = argparse.ArgumentParser()
            COMMANDS[command[1]][0].add_arguments(parser)
            assert flags <= set(re.findall(r"--[\w-]+", parser.format_usage())), text
        elif tool := re.search(r"-m (tools\.[\w.]+)", text):
            path = ROOT / tool[1].replace(".", "/")
            source = path / "__main__.py" if path.is_dir() else path.with_suffix(".py")
            assert flags <= set(re.findall(r"--[\w-]+", source.read_text())), text
        elif script := re.search(r"\b(tools/[\w/]+\.py|systemd/\w+\.sh)", text):
            assert flags <= set(re.findall(r"--[\w-]+", (ROOT / script[1]).read_text())), text
        elif target := re.match(r"make ([\w-]+)", text):
            assert f"\n{target[1]}:" in (ROOT / "Makefile").read_text()


def test_the_files_on_the_way_of_a_sample_exist():
    way = prose(ROOT / "docs/architecture.md").split("## The way of one sample")[1].split("\n## ")[0]
    files = re.findall(r"`(\S+\.py)`", way)
    assert files
    assert [name for name in files if not (ROOT / "bmsd" / name).is_file()] == []
