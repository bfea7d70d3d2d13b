"""Text that can be written as UTF-8."""


def well_formed(text: str) -> str:
    """With "?" for each lone surrogate: JSON can hold half a character, and a path any byte."""
    return text.encode(errors="replace").decode()
