# Source this from bash or zsh after `make setup`: it puts `dcs` on PATH and makes `dcs_ros.msg` importable.
_dcs_root=$(cd "$(dirname "${BASH_SOURCE[0]:-$0}")/.." && pwd)
_dcs_venv=$_dcs_root/${DCS_WHEELS:+build/$DCS_WHEELS/}.venv  # `make test-jazzy` has an environment of its own

_dcs_prepend() {
    eval "case :\${$1:-}: in *:\"\$2\":*) ;; *) export $1=\"\$2\${$1:+:\$$1}\" ;; esac"
}

if [ -d "$_dcs_venv/share/rclpy" ]; then
    _dcs_prepend AMENT_PREFIX_PATH "$_dcs_venv"
    _dcs_prepend CMAKE_PREFIX_PATH "$_dcs_venv"
    # The embedded ROS 2 stays on this machine until it is told how to find others. A sourced one is left as it is.
    if [ -z "${FASTDDS_DEFAULT_PROFILES_FILE:-}${ROS_AUTOMATIC_DISCOVERY_RANGE:-}${ROS_DISCOVERY_SERVER:-}" ]; then
        . "$_dcs_root/scripts/loopback.sh"
    fi
fi
_dcs_prepend PATH "$_dcs_venv/bin"
_dcs_prepend PATH "$_dcs_venv/dcs_ros/bin"
_dcs_prepend AMENT_PREFIX_PATH "$_dcs_venv/dcs_ros"
_dcs_prepend LD_LIBRARY_PATH "$_dcs_venv/dcs_ros/lib"

unset -f _dcs_prepend
unset _dcs_root _dcs_venv
