"""Distributed covariance steering for robot swarms."""

from pkgutil import extend_path

__version__ = "0.1.0"
__path__ = extend_path(__path__, __name__)  # lets a checkout find the generated dcs_ros.msg
