SHELL := bash
RUN := source scripts/env.sh && source scripts/loopback.sh && export OPENBLAS_NUM_THREADS=1 &&

.PHONY: setup lint test demo bench clean

setup:
	@scripts/setup.sh

lint: setup
	$(RUN) ruff check . && ruff format --check . && mypy dcs_ros

test: lint
	$(RUN) python -m pytest test

demo: setup
	@mkdir -p out
	@$(RUN) dcs swarm n:=32 plan:=out/demo_plan.json report:=out/demo_report.json

bench: setup
	$(RUN) python -m benchmarks.run

clean:
	rm -rf .venv build out
