"""What the cells of one column mean: numbers, labels, ids or dates."""
