"""rpicam-vid on a Pi with one ribbon camera, which sees (200, 0, 0), in JPEG's colours."""

import argparse
import itertools
import sys
import time

LISTING = """Available cameras
-----------------
0 : imx708 [4608x2592 10-bit RGGB] (/base/soc/i2c0mux/i2c@1/imx708@1a)
    Modes: 'SRGGB10_CSI2P' : 1536x864 [120.13 fps - (768, 432)/3072x1728 crop]
                             2304x1296 [56.03 fps - (0, 0)/4608x2592 crop]
"""

parser = argparse.ArgumentParser()
for flag in ("--list-cameras", "--nopreview", "--flush"):
    parser.add_argument(flag, action="store_true")
for number in ("--camera", "--timeout", "--width", "--height", "--framerate"):
    parser.add_argument(number, type=int)
parser.add_argument("--codec", choices=["yuv420"])
parser.add_argument("--output", choices=["-"])
parser.add_argument("--autofocus-mode", choices=["auto"])
parser.add_argument("--mode", choices=["2304:1296:10"])
options = parser.parse_args()

if options.list_cameras:
    print(LISTING)
    sys.exit()
if options.camera:
    sys.exit("ERROR: *** selected camera is not available ***")
if not options.mode:
    sys.exit("ERROR: the real one would choose its cropped mode")
pixels = -(-options.width // 128) * 128 * options.height  # rows are padded
for index in itertools.count():
    print(f"#{index} (15.00 fps) exp 33251.00 ag 2.00 dg 1.00".ljust(4000), file=sys.stderr)
    sys.stdout.buffer.write(b"\x3c" * pixels + b"\x5e" * (pixels // 4) + b"\xe4" * (pixels // 4))
    sys.stdout.flush()
    time.sleep(1 / options.framerate)
