"""What the published recipe and its competitors are built from."""
