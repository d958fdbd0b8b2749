"""The errors that users see."""


class MindgridError(Exception):
    """A fault that has a message for the user, so it is shown without a traceback."""


class JobError(MindgridError, ValueError):
    """Bad input. The message names the field, the value and the remedy."""
