"""The default's working model: eta(s) = mu(s) + sum of smooths, with Gaussian priors and correlated noise."""
