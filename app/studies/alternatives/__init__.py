"""Which decisions are firm: modelling to generate alternatives."""
