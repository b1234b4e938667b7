"""From a predictor to a smooth: its basis and its prior."""
