"""Picture formats: stills, animations and stacks of pages."""
