"""`python -m pembtools` is `pemb`."""

from pembtools.cli.pemb import main

if __name__ == "__main__":
    main(prog_name="pemb")
