"""What every other package uses: array and text helpers, the limits on input, and digests."""
