"""First studies, made from what a user already has: a network, an instance or RTS-GMLC's tables."""
