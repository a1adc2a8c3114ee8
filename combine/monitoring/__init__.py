"""A station against a frame: the position that it predicts, and the motion that was observed."""
