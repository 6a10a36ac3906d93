"""Where a world's state starts: its climatology, or a mixture over its attractor."""
