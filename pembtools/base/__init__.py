"""What every other package uses: array helpers, the limits on input, and digests."""
