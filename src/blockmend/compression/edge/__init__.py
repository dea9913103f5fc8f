"""Liu, Sun and Wu, 2007: send some blocks and the edges, and inpaint the rest from those."""
