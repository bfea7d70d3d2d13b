"""The machine: its cores, caches, files and terminal."""
