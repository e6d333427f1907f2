"""What the date reader needs to know of the data whose dates it reads."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import ClassVar


class Source(ABC):
    """A file's table, or a series with an index. The same rules hold for both, but their users' remedies differ."""

    how_to_keep_the_order: ClassVar[str]
    """The end of a sentence that begins "Correct it, or"."""
    how_to_write_dates: ClassVar[str]
    """The start of a sentence."""

    notes: list[str]
    """The reader adds to them what it moves, leaves out or assumes."""
    line: str = "row"
    keeps_order: bool = False
    """Whether the user has said that the rows are oldest first, whatever their dates."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Where the user finds a row."""

    @abstractmethod
    def has_values(self, row: int) -> bool:
        """Whether any of the series that are wanted has a value in a row."""

    @abstractmethod
    def content(self, row: int) -> Hashable:
        """Equal for two rows only if one is a copy of the other."""

    @abstractmethod
    def frequency_among(self, found: list[str]) -> str | None:
        """The frequency whose rows to read. Those `found` are listed finest first."""

    @abstractmethod
    def how_to_pick(self, labels: Mapping[str, str], *, dates_are_years: bool) -> str:
        """A sentence on taking the one series that has these labels in these columns."""
