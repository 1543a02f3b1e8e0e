"""What the passes need of whoever runs them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from tpgrad.adapters.datasets import Dataset

if TYPE_CHECKING:
    from tpgrad.pieces.skin import Skin

Result = TypeVar("Result")
# The name under which a member puts its `Skin`.
SKIN = "skin"


class Member(Protocol):
    """Holds one piece."""

    @property
    def number(self) -> int:
        """That of the piece."""

    def load(self) -> Dataset | None:
        """The piece, unless it has no points."""

    def put(self, name: str, value: object) -> None:
        """Keep plain data for a later pass."""

    def get(self, name: str) -> Any:
        """The reverse."""

    def ask(self, questions: Mapping[int, Callable[[Skin], Result]]) -> Iterator[Result]:
        """The answers that the skins of these pieces give, in turn.

        All members ask equally often, if need be nothing, since MPI answers all at once.
        """

    def kept(self, key: object, make: Callable[[], Result]) -> Result:
        """What `make` gives, or gave at an earlier step if no piece's mesh has changed since."""


class Team(Protocol):
    """Has a member for each piece."""

    def map(self, task: Callable[[Member], Result], stage: str) -> list[Result]:
        """What `task` gives for each member. It and its result may be pickled."""
