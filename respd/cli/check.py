"""`respd check`."""

import sys

from respd.alarms.policy import TREND_HIGH_SECONDS
from respd.cli.options import ConfigOverrides, ConfigPath
from respd.config.loading import DEFAULT_PATH, check_config
from respd.settings.subject import SubjectSettings
from respd.setup.in_force import (
    describe_policy,
    overlaps_by_command,
    saved_admission,
    settings_in_force,
)


def command(config: ConfigPath = DEFAULT_PATH, overrides: ConfigOverrides = None) -> None:
    """List every fault in the config. Exit 78 if there is one."""
    checked = check_config(config, overrides or (), models=True)
    commanded = overlaps_by_command(checked.config, checked.config.state_dir)
    for warning in (*checked.warnings, *commanded):
        print(f"warning: {warning}", file=sys.stderr)
    print(f"{config} has no faults. Box {checked.config.box}:")
    for name, monitor in checked.config.monitor.items():
        in_force, remark = settings_in_force(checked.config.state_dir, name, monitor)
        print(f"  {name}: {in_force.profile}, {monitor.method}; {_alarms(in_force)}")
        if (in_force.profile, in_force.limits) != (monitor.profile, monitor.limits):
            print(f"    set by a command; the file has {monitor.profile}, {_alarms(monitor)}")
        for line in describe_policy(in_force):
            print(f"    {line}")
        if in_force.region != monitor.region:
            has = f"region {list(monitor.region)}" if monitor.region else "none"
            print(f"    region {list(in_force.region or ())} set by a command; the file has {has}")
        elif monitor.region:
            print(f"    region {list(monitor.region)}")
        if saved_admission(checked.config.state_dir, name)[0].unconfirmed:
            print("    the patient was restored from a backup, and needs confirmation")
        if remark:
            print(f"    {remark}")


def _alarms(settings: SubjectSettings) -> str:
    """The main limits, less those whose alarm is off."""
    limits, off = settings.limits, settings.alarms_off
    limit_of = {
        "rate_low": f"under {limits.rate_low:g}/min",
        "rate_high": f"over {limits.rate_high:g}/min",
        "apnea": f"after {limits.apnea_seconds:g} s without a breath",
    }
    is_trend = settings.mode == "trend"
    if is_trend:
        limit_of["rate_high"] += f" for {TREND_HIGH_SECONDS / 60:g} minutes"
    if is_trend or limit_of.keys() <= set(off):
        over = f"over {limits.rate_resting:g}/min or " if limits.rate_resting else ""
        limit_of["rate_rising"] = f"when the rate at rest is {over}rising"
    if not (texts := [text for name, text in limit_of.items() if name not in off]):
        return "no limit raises an alarm"
    *most, last = texts
    return f"alarms {', '.join([*most, f'and {last}' if most else last])}"
