"""What did the camera, the light and the codec do? Frames in, steadied tile motion out."""
