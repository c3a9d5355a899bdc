"""Reads the commands, files and links out of the README, the docs and each command's --help."""

import argparse
import re
import shlex
import textwrap
from dataclasses import dataclass
from pathlib import Path

from wellplate_placing.cli.main import build_parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PLACEHOLDER = re.compile(r"[A-Z][A-Z_]*(\.[a-z]+)?")

_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
_SHELLS = ("", "bash", "sh", "console")


@dataclass(frozen=True)
class Command:
    page: str
    words: tuple
    files: dict  # by language, the last block that the page has shown
    whole: bool = True  # one that a sentence mentions may leave out what it requires

    def __str__(self):
        return f"{self.page}: {' '.join(self.words)}"


def blocks(page):
    """Each fenced block's language and text."""
    found = _BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, textwrap.dedent(text)) for language, text in found]


def prose(page):
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def commands_of(page):
    files = {}
    for language, text in blocks(page):
        if language in _SHELLS:
            lines = text.replace("\\\n", " ").splitlines()
            prompted = [line[2:] for line in lines if line.startswith("$ ")]
            for line in prompted or lines:
                yield from (Command(page.name, words, files) for words in _split(line))
        elif language != "yaml" or "version:" in text:
            files = {**files, language: text}
    for span in re.findall(r"`([^`]+)`", prose(page)):
        # As in `move [--json] A B...` or `--sensors images\|poses`.
        line = re.sub(r"\\?\|[\w-]+|\.\.\.|(?<= )\[|\](?![^ .])", "", " ".join(span.split()))
        yield from (Command(page.name, words, {}, whole=False) for words in _split(line))


def _split(line):
    """The commands of ours in a line of shell."""
    if not re.search(r"(^|\s)(wellplate|roslaunch|rostest|\./dev)(\s|$)", line.partition("#")[0]):
        return
    lexer = shlex.shlex(
        line.replace("$(rospack find wellplate_placing)", str(ROOT)), None, True, "|&;>"
    )
    lexer.whitespace_split = True
    words = []
    for word in [*lexer, ";"]:
        if word.strip("|&;>"):
            words.append(word)
            continue
        while words and re.match(r"[A-Z_]+=", words[0]):
            del words[0]
        if words[:2] == ["./dev", "exec"]:
            del words[:2]
        if words and words[0] in ("wellplate", "roslaunch", "rostest", "./dev"):
            yield tuple(words)
        words = []


def parsers(parser):
    """This one and all below it, each with whether it is a command and not a group of them."""
    groups = [each for each in parser._actions if isinstance(each, argparse._SubParsersAction)]
    yield parser, not groups
    for group in groups:
        for child in group.choices.values():
            yield from parsers(child)


def examples_of(parser):
    _, _, text = parser.format_help().partition("\nexample:\n")
    return [Command("--help", words, {}) for line in text.splitlines() for words in _split(line)]


def parse(command):
    """With the real parser, which here takes a placeholder for any value, and no abbreviation."""
    root = build_parser()
    for parser, _ in parsers(root):
        parser.allow_abbrev = False
        for group in parser._mutually_exclusive_groups:
            group.required &= command.whole
        for action in parser._actions:
            action.required &= command.whole
            if action.option_strings and action.nargs is None and not command.whole:
                action.nargs = "?"
            if not isinstance(action, argparse._SubParsersAction):
                action.type = _or_placeholder(action)
    return root.parse_args(command.words[1:])


def _or_placeholder(action):
    convert = action.type or str

    def value(text):
        if not PLACEHOLDER.fullmatch(text) or (convert in (str, Path) and not action.choices):
            return convert(text)
        return next(iter(action.choices)) if action.choices else text

    return value


def links_of(page):
    return re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]+`", "", prose(page)))


def anchors_of(page):
    """As GitHub makes them."""
    anchors = []
    for heading in re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE):
        text = re.sub(r"\]\([^)]*\)", "", heading).lower()
        anchors.append(re.sub(r"[^\w\- ]", "", text).replace(" ", "-"))
    return {*anchors, *(f"{each}-{n}" for each in anchors for n in range(1, anchors.count(each)))}
