# Each target sets up what it needs in .venv. ARGS goes to its command, as in `make demo ARGS=clip.mp4`.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
CONDA := $(firstword $(foreach tool,micromamba mamba conda,$(shell command -v $(tool))))
NEEDS := tools/needs
# One more than there are cores, since live tests spend much of their time waiting.
TEST_PROCESSES := $(shell expr $$(nproc) + 1)

# Debian's packages. The tests use them as oracles and as the real thing; the product needs none.
FLEET_PROGRAMS := mosquitto openssl postgresql
TEST_PROGRAMS := $(FLEET_PROGRAMS) chromium ffmpeg fonts-dejavu-core fonts-liberation mjpegtools prometheus snmp snmptrapd

.PHONY: demo fleet test bench lint firmware micropython

demo: .venv/installed
	$(BIN)/twintap demo --forever $(ARGS)

fleet: .venv/installed
	@$(NEEDS) $(FLEET_PROGRAMS)
	$(BIN)/twintap fleet $(ARGS)

test: .venv/installed-dev
	@$(NEEDS) $(TEST_PROGRAMS)
	@$(MAKE) --no-print-directory micropython || echo "The MicroPython probe's tests are skipped, unless micropython is on PATH." >&2
	@$(BIN)/python -m compileall -q firmware/twintap_probe host # The tests start hundreds of interpreters.
	$(BIN)/pytest --numprocesses $(TEST_PROCESSES) --dist worksteal $(ARGS)

bench: .venv/installed
	$(BIN)/twintap bench speed $(ARGS)

# The probe alone, as a Debian package for Raspberry Pi OS.
firmware:
	@firmware/debian/build build

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The package on real kernel drivers, under QEMU. The guest runs this system's own files, so it needs them installed.
.PHONY: test-drivers
DRIVER_TOOLS := adduser alsa-utils busybox-static edid-decode gcc kmod libc6-dev qemu-system-x86 v4l-utils \
	python3-alsaaudio python3-numpy python3-pil python3-serial
test-drivers: .venv/installed-dev firmware
	@test "$$(dpkg --print-architecture 2>/dev/null)" = amd64 || { echo "The driver tests need Debian on x86-64." >&2; exit 1; }
	@$(NEEDS) ffmpeg $(DRIVER_TOOLS)
	$(BIN)/pytest tests/drivers/check_layouts.py tests/drivers/check_drivers.py $(ARGS)

# The interpreter for the MicroPython probe's tests. Debian 12 has none.
micropython: .venv/micropython/bin/micropython

.venv/micropython/bin/micropython: | $(BIN)/pip
	@test -n "$(CONDA)" || { echo "MicroPython comes from conda-forge, which needs micromamba, mamba or conda. Install one." >&2; exit 1; }
	$(CONDA) create --quiet --yes --prefix $(CURDIR)/.venv/micropython --override-channels --channel conda-forge micropython=1.29

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "twintap needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing twintap and its libraries in .venv."
	$(INSTALL) '.[all]'
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	@echo "Installing twintap and its development tools in .venv."
	$(INSTALL) '.[dev]'
	@touch $@ .venv/installed
