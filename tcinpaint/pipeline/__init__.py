"""From files to files: read, mask, split, solve, join, score, write."""
