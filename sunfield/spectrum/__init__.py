"""The colour of sunlight, and what it is worth to a PV cell, a leaf or an eye."""
