"""Places, grids, the calendar, readings and predictions: the words that all else uses."""
