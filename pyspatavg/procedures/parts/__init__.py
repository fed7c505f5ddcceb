"""The simulations by which a model with parts is fitted."""
