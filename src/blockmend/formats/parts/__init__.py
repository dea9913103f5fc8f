"""Pictures made of parts that are coded on their own: tiles, strips, or the rows of one stream.

A reader lists its `Part`s, finds them with `locating`, and states a `Loss` for each one that is
harmed. The mask, the findings and the filling follow from the losses.
"""
