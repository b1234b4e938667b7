"""
A bootstrap on a cluster
========================

Would other films give the same selection? A bootstrap answers with many tuned fits, which is work for a cluster.
The films are simulated.
"""

# %%
# Nothing in a call names the cluster: fdframe uses whichever dask ``Client`` is active. For a cluster that is already
# running, open ``distributed.Client(address)`` in place of ``local_cluster``.
import matplotlib.pyplot as plt

import fdframe

films = fdframe.datasets.movies()
predictors = ["price", "shorts", "budget", "runtime", "genre"]

if __name__ == "__main__":  # the workers import this script, and must not start clusters of their own
    with fdframe.local_cluster(workers=2):
        draws = films.frame.bootstrap("revenue", predictors, draws=20)
        on_cluster = films.frame.cross_validate("revenue", predictors)

    alone = films.frame.cross_validate("revenue", predictors)
    print(f"Held-out MSE: {on_cluster['mse']:.6f} on the cluster, and {alone['mse']:.6f} without it.")
    print(draws.selected.to_series())
    draws.plot.selected()
    plt.show()
