"""`wellplate bench depth`."""

from __future__ import annotations

import argparse
from typing import Any

from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.cli.trials import at_least
from wellplate_placing.model.loading import load


def register(kinds: Any) -> None:
    summary = "locate holders without markers, with the simulated depth camera"
    parser = add_command(kinds, "depth", summary, "bench depth --estimates 20 --scenes 5")
    for flag, default, text in (("--estimates", 100, "of one scene"), ("--scenes", 20, "one each")):
        parser.add_argument(
            flag, type=at_least(1), default=default, metavar="N", help=f"{text}; default: {default}"
        )
    parser.add_argument("--seed", type=at_least(0), default=0, metavar="S")
    parser.add_argument("--open3d", action="store_true", help="run a plain Open3D pipeline too")
    add_settings_flags(parser)
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench import depth, placing  # MuJoCo is slow to load

    configuration = load(arguments.settings, ["locate=depth", "sim.markers=false", *arguments.set])
    finders = {"ours": depth.our_finder(configuration)}
    if arguments.open3d:
        from wellplate_placing.bench.depth_open3d import open3d_finder

        finders["open3d"] = open3d_finder(configuration.robot)
    seeds = placing.trial_seeds(arguments.seed, arguments.scenes)
    spreads = depth.measure_spread(configuration, seeds[0], arguments.estimates)
    scenes = depth.measure_scenes(configuration, seeds, finders)
    result = {"simulated": True, "estimates": arguments.estimates, "spread": spreads, **scenes}
    lines = [f"simulated: {arguments.estimates} estimates of one scene"]
    lines += ["  {holder}: found {found}; spread {mm} mm, {deg} deg".format(**s) for s in spreads]
    lines.append(f"one estimate of each of {arguments.scenes} scenes")
    for name, row in scenes.items():
        lines.append(
            f"  {name}: found {row['found']} of {row['holders']}; RMS error {row['mm']} mm, "
            f"{row['deg']} deg; {row['time_s']['mean']} s a scene, at most {row['time_s']['max']}"
        )
    if arguments.open3d:
        ratio = scenes["ours"]["time_s"]["mean"] / scenes["open3d"]["time_s"]["mean"]
        result["time_ratio"] = round(ratio, 3)
        lines.append(f"  ours takes {ratio:.2f} of Open3D's time")
    report(arguments, result, "\n".join(lines))
