"""Somewhere that messages go."""

from abc import ABC, abstractmethod

from .message import Message


class DeliveryError(Exception):
    """A message was not taken, and stays owed. The text names no secret."""


class Channel(ABC):
    @property
    @abstractmethod
    def key(self) -> str:
        """The channel's name in the ledger; never a secret."""

    @abstractmethod
    def send(self, message: Message) -> None:
        """Deliver a message, or raise `DeliveryError`."""
