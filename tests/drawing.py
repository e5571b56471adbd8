def draw(figure):
    """Every artist and text, but without the layout, which would take most of the time."""
    figure.set_layout_engine("none")
    figure.canvas.draw()
