"""The methods that ``mitigate`` weighs. To add one, write a :class:`Method` and list it here."""

from ..situation import Situation
from .dominant import Dominant as Dominant
from .filtered import Filtered as Filtered
from .given import Given as Given
from .method import Method as Method
from .raw import Raw as Raw
from .zne import ZneBySum as ZneBySum
from .zne import ZneByWord as ZneByWord

METHODS: tuple[type[Method], ...] = (Raw, ZneBySum, ZneByWord, Dominant, Filtered)


def methods_for(situation: Situation) -> list[Method]:
    """The methods worth a pilot. The first is the raw value."""
    return [method for kind in METHODS for method in kind.offered(situation)]
