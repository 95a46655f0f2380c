"""Pictures. They are made without pyplot, so no window opens and no global state changes."""

from .comparison import plot_comparison
from .style import save_figure as save_figure

__all__ = ["plot_comparison"]
