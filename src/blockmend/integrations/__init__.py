"""Blockmend inside other programs: Pillow, imageio, data-set loaders and Dask."""
