"""The work behind each function of `api`."""
