"""The protocol of the paper's study, which its estimator and its competitors share. It imports neither."""
