"""Whether the extra "serve" is there. This module needs none of it."""

from importlib import import_module

from pembtools.errors import ProcessingError


def check_installed(user: str, *modules: str) -> None:
    for module in modules:
        try:
            import_module(module)
        except ImportError as error:
            raise ProcessingError(
                f'{user} needs {module}: pip install "pembtools[serve]", or ".[serve]" in a clone'
            ) from error
