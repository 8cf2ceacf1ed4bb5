"""Settings, inputs, outputs and markers."""
