"""The one input path, live and in replay: value checks, stamp checks, alignment, update."""
