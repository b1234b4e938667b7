"""An index inside a link: its design, its starting values, and Algorithm 2's update."""
