"""Who talks within a few seconds, and the pieces of one voice that follow from that."""
