"""The methods, their registry and the one driver that runs them. No files, terminals or truth."""
