"""Zhang, Zhou, Wang and Ma, Hybrid singular value thresholding for tensor completion.

The paper has plots and no figures, so there is nothing published to set beside ours.
"""

from functools import partial

from .liu import tensor
from .report import Spread, ours

SHARES = [(2, known) for known in (0.05, 0.1)]  # Figure 1a
RANKS = [(rank, 0.2) for rank in (10,)]  # Figure 1b


def liu(bench):
    """Figures 1a and 1b, as published. Held-out entries choose what the paper leaves open."""
    yield "rank", "known", "hybrid", "silrtc", "falrtc", "halrtc", "halrtc, slower", "μ chosen"
    for rank, known in SHARES + RANKS:
        trials = bench.trials(partial(tensor, (50,) * 3, rank), known)
        mu = bench.choose(trials, "mu", (1, 10, 100), "hybrid", as_published=True)
        runs = (
            bench.run(trials, "hybrid", as_published=True, mu=mu),
            bench.run(trials, "silrtc", as_published=True, gamma=1000, steps=500),
            bench.run(trials, "falrtc", as_published=True),
            bench.run(trials, "halrtc", as_published=True),
            # With the hybrid's own schedule, only the penalty differs.
            bench.run(trials, "halrtc", as_published=True, growth=1.1),
        )
        yield rank, f"{known:.0%}", *(Spread(run["rse"]) for run in runs), mu


def matrices(bench):
    """Figures 1c and 1d, in the default mode. As in the paper, the best unfolding counts."""
    yield "rank", "known", "hybrid", "best unfolding", "square"
    for rank, known in (2, 0.05), (2, 0.3), (6, 0.2):
        trials = bench.trials(partial(tensor, (20,) * 4, rank), known)

        def errors(method, trials=trials, **settings):
            return bench.run(trials, method, tol=1e-4, **settings)["rse"]

        best = map(min, *(errors("unfolding", mode=mode) for mode in range(4)))
        cells = errors("hybrid"), list(best), errors("square")
        yield rank, f"{known:.0%}", *map(Spread, cells)


def figure(tables, left, right):
    titles = "Figures 1a and 1b: 50×50×50", "Figures 1c and 1d: four axes"
    for axes, table, title in zip((left, right), TABLES, titles, strict=True):
        table = tables[table]
        names = [f"rank {rank},\n{known} known" for rank, known, *_ in table.rows]
        for number, method in enumerate(table.header[2:7]):
            ours(axes, names, table[method], method, f"C{number}")
        axes.set(title=f"{title} (the paper prints no values)", ylabel="RSE", yscale="log")
        axes.margins(x=0.2)


TABLES = liu, matrices
