"""The method `natural`: the shapes of `auto`, with texture from the rest of the picture."""
