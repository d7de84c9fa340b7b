"""Master problems in Pyomo, and the solver that holds them."""
