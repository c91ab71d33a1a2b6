"""The scenarios that come with the package."""

from pathlib import Path


def bundled_scenarios() -> dict[str, Path]:
    """Their files by name, from a wheel, a checkout or a colcon install."""
    package = Path(__file__).absolute().parents[1]
    checkout = package.resolve().parent
    folders = [
        package / "config",
        *([checkout / "config"] if (checkout / "setup.py").is_file() else []),
        *(prefix / "share" / "dcs_ros" / "config" for prefix in package.parents),
    ]
    for folder in folders:
        if files := sorted(folder.glob("*.yaml")):
            return {file.stem: file for file in files}
    return {}
