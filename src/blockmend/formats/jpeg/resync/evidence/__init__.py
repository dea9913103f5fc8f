"""One file for each kind of evidence. Each gives nats, and decides nothing."""
