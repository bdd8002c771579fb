"""The flags that say how to read a user's H and y, which detect and train share."""

import argparse
from dataclasses import fields
from typing import Any

PARTS = ("last-axis", "first-axis", "interleaved", "blocks", "interleaved-rows", "row-blocks", "none")


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the files").add_argument
    add("--channel-name", default="H", metavar="NAME", help="a variable, or a field such as s.H (default: H)")
    add("--received-name", default="y", metavar="NAME", help="default: y")
    add("--batch-axis", choices=("first", "last"), help="where the shapes allow both")
    add("--decimal", choices=("point", "comma"), help="where a CSV file allows both")
    add("--numbering", choices=("labels", "data"), help="what a first row or column that counts 0, 1, 2 is")
    add(
        "--channel-parts",
        choices=PARTS,
        metavar="LAYOUT",
        help=f"how H holds real and imaginary parts that have no names: {', '.join(PARTS)}",
    )
    add("--received-parts", choices=PARTS, metavar="LAYOUT", help="the same for y")
    add(
        "--channel-axes",
        metavar="NAMES",
        help="a name for each axis of H, as in batch,user,antenna: antenna, user, batch, subcarrier, symbol "
        "or 1; or antenna*user or user*antenna for an axis that holds both",
    )
    add("--received-axes", metavar="NAMES", help="the same for y (default: those of H, without user)")


def reading_options(arguments: argparse.Namespace, signal: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of ``mimo.load_arrays``. ``signal`` has the modulation and the constellation."""
    from ..mimo.files.readings import ReadOptions

    given = vars(arguments) | signal
    return {field.name: given[field.name] for field in fields(ReadOptions)}
