"""Text that can be written, and text that can be compared."""


def well_formed(text: str) -> str:
    """With "?" for each lone surrogate, and no NUL: JSON can hold both, and a path any byte."""
    return text.encode(errors="replace").decode().replace("\0", "")


def bare_letters(text: str) -> str:
    """Its letters and digits, without case: a comma or a capital does not make another word."""
    return "".join(filter(str.isalnum, text.casefold()))
