"""Install hints for optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs(package: str, *, extra: str) -> Iterator[None]:
    """Add an install hint to a failed import inside the block."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this part of robustcost needs {package} ({error}). Run `pip install "
            f'{package}`, or `pip install ".[{extra}]"` in a clone of robustcost.',
            name=error.name,
        ) from error
