"""From a window of frames to a new filter: its sines, and the noise that they leave."""
