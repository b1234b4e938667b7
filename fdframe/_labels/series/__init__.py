"""From one long series to curves: periods with their lags, and windows of the past and the future."""
