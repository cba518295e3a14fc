"""The tabs of the viewer: one module or folder per view, over one shared state."""
