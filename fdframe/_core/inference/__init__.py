"""How far the fitted effects may be from the true ones."""
