"""JPEG 2000 (ITU-T T.800): finds what is damaged, and has OpenJPEG decode the rest.

A picture is cut into *tiles*, each stored in one or more *tile-parts*. Each component of a tile is
split by a wavelet into *bands* at several *resolutions*, and bands into *code-blocks*. A *precinct*
is a patch of one resolution; a *packet* carries one quality *layer* of one precinct. We read the
packets' headers, which say where each code-block's bytes lie, and never decode those bytes.
"""
