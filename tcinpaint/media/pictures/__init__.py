"""Picture formats: stills, animations and stacks of pages."""

import logging

# The codecs log each oddity that they recover from; those that they don't become our errors.
for _library in ("imagecodecs", "tifffile", "PIL"):
    logging.getLogger(_library).addHandler(logging.NullHandler())
