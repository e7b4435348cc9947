"""The errors that a user can mend. Launchers print them without a traceback."""


class WalderError(Exception):
    """A problem with the user's input or machine. The message names the cause and the remedy."""


class DataError(WalderError):
    """A file or dataset cannot be used."""
