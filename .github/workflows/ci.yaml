# This workflow has not run yet.
name: CI

on:
  push:
    branches: [main]
  pull_request:

jobs:
  embedded:
    name: make test-all, with the embedded ROS 2
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        python: ["3.10", "3.11"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: make test-all

  jazzy-wheels:
    name: make test-jazzy
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make test-jazzy

  colcon:
    name: colcon on ${{ matrix.distribution }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        distribution: [humble, jazzy, kilted]
    container: ros:${{ matrix.distribution }}-ros-base
    defaults:
      run:
        shell: bash
    env:
      PIP_BREAK_SYSTEM_PACKAGES: "1"
      DCS_REQUIRE_ROS: "1"
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/dcs_ros
      - name: Install the dependencies
        run: |
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
          pip install --user -r src/dcs_ros/requirements/distribution.txt
      - name: Build and test
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build
          source install/setup.bash
          colcon test --event-handlers console_direct+ --return-code-on-test-failure
