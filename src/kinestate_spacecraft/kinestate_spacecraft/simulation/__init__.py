"""Physics, sensors and scenarios. It shares no estimation code."""
