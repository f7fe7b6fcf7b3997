"""From a pageview to its answer: bins, prices, the paper's algorithms, the advice and the guard."""
