"""Pictures of a plan. Importing this loads neither Matplotlib nor NumPy."""

import io
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from dcs_ros.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dcs_ros.files.report import Report
    from dcs_ros.model.plan import Plan
    from dcs_ros.model.scenario import Scenario

KINDS = ("overview", "paths", "snapshots", "distances", "convergence", "animation")
VIEWS = ("oblique", "top", "front", "side")
FORMATS = ("png", "svg", "pdf", "gif")
_MOST_SNAPSHOTS = 12
_MOST_SAMPLES = 1000
_WIDTHS = range(200, 6001)  # pixels


def plot(
    scenario: "Scenario",
    plan: "Plan",
    path: "str | os.PathLike[str] | None" = None,
    *,
    kind: str | None = None,
    steps: Sequence[float] | None = None,
    view: str | None = None,
    samples: int | None = None,
    seed: int = 0,
    flown: "Report | None" = None,
    width: int | None = None,
) -> "Figure":
    """Draw a plan, and write it to `path` (.png, .svg, .pdf or .gif) if that is given.

    `kind` is one of `KINDS`: by default an animation for a GIF, snapshots if `steps` are given, else the overview.
    `view` is one of `VIEWS`, for a 3D scenario. `samples` flights are drawn with noise from `seed`, unless `flown`
    gives the report of a real flight. `width` is in pixels. A plan that fails its certificate is drawn and marked so.
    The figure belongs to no pyplot window.
    """
    from dcs_ros.files.atomic import check_writable, write_atomically
    from dcs_ros.model.choices import as_planned
    from dcs_ros.model.plan import Plan
    from dcs_ros.model.scenario import Scenario

    if not (isinstance(scenario, Scenario) and isinstance(plan, Plan)):
        raise InputError(f"expected a Scenario and a Plan, not a {type(scenario).__name__} and a {type(plan).__name__}")
    scenario = as_planned(scenario, plan.policies)
    suffix = None if path is None else os.path.splitext(path)[1][1:].lower()
    kind = kind or ("animation" if suffix == "gif" else "overview" if steps is None else "snapshots")
    _check_output(path, suffix, kind, width)
    _check_content(scenario, plan, kind, steps, view, samples)
    if path is not None:
        check_writable(path)

    import matplotlib

    from dcs_ros.plots import animation, figures
    from dcs_ros.plots.appearance import STYLE
    from dcs_ros.plots.subject import Subject

    subject = Subject(scenario, plan, samples, seed, flown)
    data = io.BytesIO()
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        if kind == "animation":
            figure = animation.animate(subject, view, width, data)
        else:
            figure = figures.draw(subject, kind, view, steps, width)
            if suffix:
                undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(suffix)
                figure.savefig(data, format=suffix, dpi=figure.dpi, metadata=undated)
    if path is not None:
        write_atomically(path, data.getvalue())
    return figure


def _check_output(path: object, suffix: str | None, kind: str, width: int | None) -> None:
    if suffix is not None and suffix not in FORMATS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg, .pdf or .gif")
    if kind not in KINDS:
        raise InputError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    if kind == "animation" and suffix != "gif":
        raise InputError("an animation must be written to a .gif file")
    if kind != "animation" and suffix == "gif":
        raise InputError(f"{path}: a GIF is an animation; write the {kind} to a .png, .svg or .pdf file")
    if width is not None and width not in _WIDTHS:
        raise InputError(f"width must be from {_WIDTHS[0]} to {_WIDTHS[-1]} pixels, not {width!r}")


def _check_content(
    scenario: "Scenario", plan: "Plan", kind: str, steps: Sequence[float] | None, view: str | None, samples: int | None
) -> None:
    if view is not None and view not in VIEWS:
        raise InputError(f"view must be one of {', '.join(VIEWS)}, not {view!r}")
    if view not in (None, "top") and scenario.dimension == 2:
        raise InputError(f"a 2D scenario has only the top view, not the {view} view")
    if samples is not None and samples not in range(_MOST_SAMPLES + 1):
        raise InputError(f"samples must be from 0 to {_MOST_SAMPLES}, not {samples!r}")
    if kind == "convergence" and not plan.rounds:
        raise InputError("the plan records no rounds, so there is no convergence to draw")
    if steps is None:
        return
    if kind != "snapshots":
        raise InputError(f"steps choose snapshots, and do not apply to the {kind}")
    if not 1 <= len(steps) <= _MOST_SNAPSHOTS:
        raise InputError(f"give from 1 to {_MOST_SNAPSHOTS} steps, not {len(steps)}")
    for step in steps:
        if not 0 <= step <= scenario.horizon:
            raise InputError(f"step {step:g} is outside the plan, which has steps 0 to {scenario.horizon}")
