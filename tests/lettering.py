"""Finds text in a figure that lies on other text, or beyond the figure's edge."""

from itertools import combinations

from matplotlib import pyplot
from matplotlib.text import Text


def collisions(figure):
    """Of what is really drawn."""
    drawn, draw = [], Text.draw

    def noted(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn.append((text.get_text(), Text.get_window_extent(text, renderer).padded(-0.5)))

    Text.draw = noted
    try:
        figure.canvas.draw()
    finally:
        Text.draw = draw
        pyplot.close(figure)
    assert drawn
    clipped = [text for text, box in drawn if not (figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max))]
    return clipped + [(one, other) for (one, a), (other, b) in combinations(drawn, 2) if a.overlaps(b)]
