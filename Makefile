SHELL := bash
RUN := source scripts/env.sh && source scripts/loopback.sh && export OPENBLAS_NUM_THREADS=1 &&

SELECT := -m "not long"
WORKERS := 3

.PHONY: setup lint pytest test test-all test-jazzy demo bench clean

setup:
	@scripts/setup.sh

lint: setup
	$(RUN) ruff check . && ruff format --check . && mypy dcs_ros

# The tests on DDS mostly wait, each in a domain of its own, so a third worker pays even on two cores.
pytest: setup
	$(RUN) DCS_REQUIRE_ROS=1 python -m pytest $(or $(TESTS),test) -n $(WORKERS) --dist loadfile --no-loadscope-reorder $(SELECT)

test:
	@$(MAKE) --no-print-directory --jobs=2 lint pytest

test-all:
	@$(MAKE) --no-print-directory test SELECT=

# The tests on DDS, on another distribution's wheels. The environment is cleared of any ROS 2 that is sourced.
test-jazzy:
	@env -u AMENT_PREFIX_PATH -u CMAKE_PREFIX_PATH -u LD_LIBRARY_PATH -u PYTHONPATH DCS_WHEELS=jazzy ROS_DISTRO=jazzy \
		$(MAKE) --no-print-directory pytest TESTS="$(or $(TESTS),test/ros)"

demo: setup
	@mkdir -p out
	@$(RUN) cd out && dcs new field 32 >demo.yaml && \
		dcs swarm scenario:=demo.yaml plan:=demo_plan.json report:=demo_report.json && \
		dcs plot demo.yaml demo_plan.json --flown demo_report.json --out "$$PWD/demo.gif"

bench: setup
	$(RUN) python -m benchmarks.run

clean:
	rm -rf .venv build out
	find dcs_ros -name '*.so' -delete
