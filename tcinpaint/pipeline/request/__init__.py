"""From the keywords and names of a call to jobs."""
