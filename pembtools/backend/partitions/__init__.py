"""The ways to group windows, and their prior: sections 3.1 and 3.5 of the paper."""
