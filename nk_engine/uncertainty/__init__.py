"""The size of the errors in each place, learnt from hidden readings."""
