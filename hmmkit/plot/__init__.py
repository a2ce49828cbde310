"""Pictures. Each function returns a matplotlib figure; only `plot.style.render` turns one into bytes."""
