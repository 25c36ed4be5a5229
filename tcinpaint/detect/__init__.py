"""Finds damage without a mask: a module for each kind in `registry`, and one for --track.

Damage is the sparse part of the data, which a model of the rest can't explain. Each detector is a
pass over a `Search` that ends in a `Finding`: a mask, and for a see-through mark an overlay to
lift. Lengths are in pixels, and values in levels, of which the range from black to white has 255.
"""
