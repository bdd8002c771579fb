"""What `mkdocs.yml` adds to MkDocs: the command line's help, and examples shown as code."""

import argparse
import re
from functools import partial

import griffe

from pl_permfilter.cli.main import _parser

COMMANDS_MARKER = "<!-- The help of each command goes here. -->"


def on_page_markdown(markdown, **_):
    """Return a page with the help of every command in place of the marker."""
    if COMMANDS_MARKER not in markdown:
        return markdown
    (commands,) = _parser()._subparsers._group_actions
    sections = []
    for name, parser in commands.choices.items():
        parser.formatter_class = partial(argparse.HelpFormatter, width=84)
        parser.color = False
        sections.append(f"## `{name}`\n\n```text\n{parser.format_help()}```")
    return markdown.replace(COMMANDS_MARKER, "\n\n".join(sections))


class ExampleAsCode(griffe.Extension):
    """Rename a docstring's `Example:` to `Examples:`, the only heading under which `>>>` is read as code."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.MULTILINE)
