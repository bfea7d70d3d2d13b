"""One module per command: parse the arguments, call the library, write the result."""
