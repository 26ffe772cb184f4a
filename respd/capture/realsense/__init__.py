"""Intel RealSense cameras and their recordings. The SDK is an extra, loaded only when needed."""

from respd.capture.realsense.camera import RealSenseDevice, list_devices, open_realsense
from respd.capture.realsense.recording import open_recording

__all__ = ["RealSenseDevice", "list_devices", "open_realsense", "open_recording"]
