SHELL := bash
RUN := source scripts/env.sh && source scripts/loopback.sh && export OPENBLAS_NUM_THREADS=1 &&

SELECT := -m "not long"

.PHONY: setup lint pytest test test-all demo bench clean

setup:
	@scripts/setup.sh

lint: setup
	$(RUN) ruff check . && ruff format --check . && mypy dcs_ros

# The tests on DDS mostly wait, each in a domain of its own, so a third worker pays even on two cores.
pytest: setup
	$(RUN) DCS_REQUIRE_ROS=1 python -m pytest test -n 3 --dist loadfile --no-loadscope-reorder $(SELECT)

test:
	@$(MAKE) --no-print-directory --jobs=2 lint pytest

test-all:
	@$(MAKE) --no-print-directory test SELECT=

demo: setup
	@mkdir -p out
	@$(RUN) cd out && dcs new field 32 >demo.yaml && \
		dcs swarm scenario:=demo.yaml plan:=demo_plan.json report:=demo_report.json && \
		dcs plot demo.yaml demo_plan.json --flown demo_report.json --out "$$PWD/demo.gif"

bench: setup
	$(RUN) python -m benchmarks.run

clean:
	rm -rf .venv build out
