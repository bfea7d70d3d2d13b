"""From the speaker of each window to turns: their edges, overlap and confidence."""
