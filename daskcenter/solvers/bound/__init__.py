"""The covering LP, whose duals raise the lower bound."""
