"""The paper's competitors. FPCA-FAR runs the estimator in `paper` on each score of the response."""
