"""Reading each sample against its own exposure, level and size. Start at `scaling.Scaling`."""
