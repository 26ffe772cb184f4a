# Each task installs what it needs. Without make, run `packaging/run TASK`.
#
#   demo         the daemon on a simulated kennel
#   dev          only install what lint and the tests need
#   lint         ruff, mypy and the direction of imports
#   test         the quick tests; ARGS goes to pytest
#   test-slow    the tests that take long
#   test-all     both of those, in one run
#   test-system  the tests that need root: Home Assistant, systemd, wheels, qemu
#   deb          the package, in dist/
#   install      build the package, and install or upgrade the service
#   addon        the folder of the Home Assistant add-on, in dist/
#
# Variables: PYTHON, VENV, JOBS; for the package, MEDIAPIPE and ONNXRUNTIME (docs/admin/service.md).

TASKS := demo dev lint test test-slow test-all test-system deb install addon

.PHONY: help $(TASKS)
.NOTPARALLEL:

help:
	@sed -n 's/^# \?//p' Makefile

$(TASKS):
	@packaging/run $@ $(ARGS)
