"""A model's state in a file: the container, the encoding of values, the wire names and the migrations."""
