"""From historian readings to volumes: one tag and one piece of its readings at a time."""
