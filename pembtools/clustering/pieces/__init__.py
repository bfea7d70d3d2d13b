"""Finding the speakers among pieces of one voice. docs/method.md has the equations."""
