"""The experiments of the five papers: a module for each, and one runner for them all."""
