"""A folder of range frames, one to a file: PCD, PLY or 16-bit PNG."""

from kinestate_runtime.files.frames.folder import is_frames, open_frames

__all__ = ["is_frames", "open_frames"]
