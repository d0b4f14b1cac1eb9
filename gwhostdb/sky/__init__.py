"""Geometry on the sphere, HEALPix and cosmology. No I/O."""
