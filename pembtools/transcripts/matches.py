"""What two texts have in common.

This does by hand what difflib's `get_matching_blocks` does without junk, and gives the same. That
takes cubic time on text that repeats itself, as a recogniser's does when it is caught in a loop.
"""


def matching_blocks(ours: str, theirs: str) -> list[tuple[int, int, int]]:
    """The longest common run, and so on to either side: its start in each text, and its size."""
    blocks = []
    parts = [(0, len(ours), 0, len(theirs), len(ours))]
    while parts:
        first, last, their_first, their_last, most = parts.pop()
        here, there, size = _longest(ours[first:last], theirs[their_first:their_last], most)
        if size:
            here, there = first + here, their_first + there
            blocks.append((here, there, size))
            parts.append((first, here, their_first, there, size - 1))
            parts.append((here + size, last, there + size, their_last, size))
    return sorted(blocks)


def _longest(ours: str, theirs: str, most: int) -> tuple[int, int, int]:
    """The first of them. None is longer than `most`, so the search ends at one of that size."""
    best = start = size = 0
    while size < most and start + size < len(ours):
        if ours[start : start + size + 1] in theirs:
            best, size = start, size + 1
        else:
            start += 1
    return best, theirs.find(ours[best : best + size]), size
