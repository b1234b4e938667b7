"""Functions of one variable: splines, links, roughness, and curves reduced to nodes."""
