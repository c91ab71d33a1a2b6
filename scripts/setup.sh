#!/usr/bin/env bash
# Sets up .venv: the Python packages, ROS 2 unless one is sourced, the messages and the compiled kernels.
# It redoes only the steps whose inputs changed, and concurrent runs take turns.
# With DCS_WHEELS=jazzy it sets up build/jazzy instead, on the Jazzy wheels and NumPy 1.
set -euo pipefail
unset PYTHONDONTWRITEBYTECODE
cd "$(dirname "$0")/.."
build=build${DCS_WHEELS:+/$DCS_WHEELS}
venv=$PWD/${DCS_WHEELS:+$build/}.venv
wheels=requirements/ros${DCS_WHEELS:+-$DCS_WHEELS}.txt
mkdir -p "$build"
exec 9>"$build/setup.lock"
flock 9

# step NAME INPUTS COMMAND...: run COMMAND unless it has succeeded on these INPUTS, and show its output if it fails.
step() {
    local name=$1 stamp=$venv/$1.stamp inputs=$2
    shift 2
    [[ -f $stamp && $(<"$stamp") == "$inputs" ]] && return
    echo "setup: $name"
    rm -f "$stamp"
    (set -e; "$@") >"$build/$name.log" 2>&1 9>&- &
    if ! wait $!; then
        tail -n 40 "$build/$name.log" >&2
        echo "setup: $name failed; see $build/$name.log" >&2
        return 1
    fi
    echo "$inputs" >"$stamp"
}
digest() { { find "$@" -type f -not -name '*.pyc' -print0 2>/dev/null || true; } | sort -z | xargs -0 sha256sum | sha256sum; }
install() { "$venv/bin/python" -m pip install --no-compile "$@"; }
# pip would also compile tests and packages that never load, which is most of its time. Some packages ship Python 2 files.
precompile() { nice "$venv/bin/python" -m compileall -qq -j 0 -x '/(tests?|pip|pandas|mypyc?|gymnasium|fontTools|dialects/v[12]0/(?!common|ardupilotmega)\w+)[/.]' "$@" || true; }

create_environment() {
    rm -rf "$venv" "$build/messages"
    if [[ $ros == embedded ]]; then python3 -m venv "$venv"; else python3 -m venv --system-site-packages "$venv"; fi
    site=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    printf '%s\n' "$PWD" "$venv/dcs_ros/${site#"$venv"/}" >"$site/dcs_ros.pth"
    # A distribution's compiled modules need the major version of NumPy that they were built with.
    if [[ -n ${DCS_WHEELS:-} ]] || { [[ $ros != embedded ]] && python3 -c 'import numpy; assert numpy.__version__ < "2"'; }; then
        ln -s "$PWD/requirements/distribution.txt" "$venv/pins.txt"
    elif [[ $ros != embedded ]]; then
        grep -Ev '^(numpy|cvxpy)' requirements/distribution.txt >"$venv/pins.txt"
    elif python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        ln -s ../requirements/pins.txt "$venv/pins.txt"
    else
        touch "$venv/pins.txt"
    fi
}

install_compiler() { install -c "$venv/pins.txt" -r requirements/kernels.txt; }
compile_kernels() { "$venv/bin/python" scripts/build_kernels.py; }

install_ros() {
    command -v cmake || install 'cmake<4'
    [[ $ros == embedded ]] || return 0
    install --no-deps -c "$venv/pins.txt" -r "$wheels"
    # The wheels name the include folders of the machine that built them.
    includes=$("$venv/bin/python" -c 'import numpy, sysconfig; print(sysconfig.get_path("include"), numpy.get_include(), sep=";")')
    sed -i "s|\"/opt/python/[^\"]*\"|\"$includes\"|" "$venv"/share/*/cmake/export_*__rosidl_generator_pyExport.cmake
}

install_packages() {
    install -c "$venv/pins.txt" -r requirements/python.txt
    precompile "$venv/lib"
}

# build_package SOURCES NAME: build a package of messages, and install it beside the others.
build_package() {
    source scripts/env.sh
    cmake -S "$1" -B "$build/messages/$2" -DCMAKE_INSTALL_PREFIX="$venv/dcs_ros" -DPython3_EXECUTABLE="$venv/bin/python" \
        -DBUILD_TESTING=OFF -DDCS_CHECKOUT=ON -DDCS_PYTHON_ONLY="$([[ $ros == embedded ]] && echo ON)"
    cmake --build "$build/messages/$2" --parallel "$(nproc)"
    cmake --install "$build/messages/$2"
}

build_messages() {
    # CMake refuses to export an include folder below the sources, as NumPy's in .venv is, so it gets a folder of links.
    mkdir -p "$build/package"
    ln -sf "$PWD"/{CMakeLists.txt,package.xml,msg,action,launch,config,scripts} "$build/package"
    build_package "$build/package" dcs_ros
}

build_tf() { [[ $ros != embedded && -d $ros/share/tf2_msgs ]] || build_package requirements/tf2_msgs tf2_msgs; }

# env.sh puts the embedded ROS 2 on AMENT_PREFIX_PATH too, so look for another.
ros=embedded
for prefix in $(tr : ' ' <<<"${AMENT_PREFIX_PATH:-}"); do
    [[ $prefix != "$venv"* && -f $prefix/share/rclpy/package.xml ]] && ros=$prefix
done
if [[ $ros == embedded && $(uname -sm) != "Linux x86_64" ]]; then
    echo "setup: the embedded ROS 2 needs Linux on x86-64; source a ROS 2 (Humble or later) first" >&2
    exit 1
fi

# The kernels and the messages take longest, so each starts as soon as it has what it needs.
step environment "$PWD $ros" create_environment
step compiler "$(digest requirements/{kernels,pins,distribution}.txt)" install_compiler
compgen -G 'dcs_ros/planning/kernels/*.so' >/dev/null || rm -f "$venv/kernels.stamp"  # they lie outside .venv
step kernels "$(digest $(find dcs_ros -path '*/kernels/*.py') scripts/build_kernels.py requirements/pins.txt)" compile_kernels &
trap wait EXIT
kernels=$!
step ros "$(digest "$wheels")" install_ros
step messages "$(digest CMakeLists.txt package.xml msg action launch scripts/dcs scripts/node)" build_messages &
messages=$!
step packages "$(digest requirements/*.txt)" install_packages
step tf "$(digest requirements/tf2_msgs)" build_tf
wait $messages
wait $kernels
precompile dcs_ros "$venv/dcs_ros/lib"
