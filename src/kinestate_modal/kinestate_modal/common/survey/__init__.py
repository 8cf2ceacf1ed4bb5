"""What a whole recording tells before any tracking: the structure's modes, or the sensor's pose.

`learning` makes a model from frames alone, and `registration` places a sensor before a given one.
Both start from `cells`, which divides the sensor's view.
"""
