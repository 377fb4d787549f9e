"""How results look: in the layer tree, on the canvas and on paper."""
