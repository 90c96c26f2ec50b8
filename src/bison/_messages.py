"""How the package speaks: a log of what was chosen, and warnings when the user should act."""

import inspect
import logging
import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)

logger = logging.getLogger("bison")


class _Console(logging.Handler):
    """Shows the log in notebooks and scripts that have not set up logging themselves."""

    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:
            print(f"bison: {record.getMessage()}", file=sys.stderr)


logger.addHandler(_Console())
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)


def warn(message: str) -> None:
    """Raise a `UserWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
